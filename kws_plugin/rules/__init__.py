"""Questions about a recording or a stream, answered from its hits."""
