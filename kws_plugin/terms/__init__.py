"""From typed text to a graph of words."""
