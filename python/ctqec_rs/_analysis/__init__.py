"""What is computed from protocols and results."""
