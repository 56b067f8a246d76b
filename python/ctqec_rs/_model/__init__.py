"""A problem as the user stated it, checked: all but its protocol."""
