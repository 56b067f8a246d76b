"""Bits and Pauli operators: the arithmetic that everything else uses."""
