"""The choice of an engine and of a step, from a model and the dynamics of its protocol."""
