"""Measured records: calibrating them, and running filters on them."""
