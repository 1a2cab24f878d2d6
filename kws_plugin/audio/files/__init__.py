"""Containers, and the timeline that their sound is laid on. `audio.reader` is the way in."""
