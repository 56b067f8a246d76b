"""From a model to the tables and Pauli sums that each engine of the core takes."""
