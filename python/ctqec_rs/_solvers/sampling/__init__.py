"""Quantum trajectories: `sample`, its sums and its error bars."""
