"""From candidates to hits, for streams and archives alike."""
