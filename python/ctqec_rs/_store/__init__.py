"""The SQLite store of a sweep."""
