"""Audio in, feature frames out."""
