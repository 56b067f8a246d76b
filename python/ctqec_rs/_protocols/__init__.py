"""The protocol classes. Each says how the solvers are to run it."""
