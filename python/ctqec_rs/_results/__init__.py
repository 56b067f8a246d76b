"""Results, and their tables, plots and files."""
