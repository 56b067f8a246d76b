"""Rare-event sampling: `estimate_error_rate`."""
