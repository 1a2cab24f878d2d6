"""An index's bytes and its SQLite file."""
