"""Noise models, and how they depend on time."""
