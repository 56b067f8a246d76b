"""The SQLite store of a sweep, and all that is known of what earlier releases wrote to it."""
