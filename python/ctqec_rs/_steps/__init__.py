"""The operators of one weak step, built on demand."""
