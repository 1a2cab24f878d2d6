"""Archives: indexed once, then searched for any term."""
