"""Level 1: cascades of phonetic filters."""
