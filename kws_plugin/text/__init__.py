"""Words: their normal form and their pronunciations."""
