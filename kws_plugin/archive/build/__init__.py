"""From recordings to the entries of an index."""
