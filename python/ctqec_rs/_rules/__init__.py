"""Local rules: as users give them, and as they come out on one code."""
