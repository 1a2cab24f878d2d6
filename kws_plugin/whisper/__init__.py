"""Whisper: its graphs, its words, and the one queue through which it hears audio."""
