"""When recordings were made, their fields, and choosing recordings by these."""
