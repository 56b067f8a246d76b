"""Exact rates: the logical error rate, the logical generator and lifetimes."""
