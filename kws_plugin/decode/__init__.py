"""Level 2: beam decoding into lattices."""
