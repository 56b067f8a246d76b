"""Stabilizer codes: their algebra, bases, decoders and distance."""
