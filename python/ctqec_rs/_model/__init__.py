"""A code, noise and state, checked once and lowered to what the core takes."""
