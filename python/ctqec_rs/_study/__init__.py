"""Sweeps and experiment files."""
