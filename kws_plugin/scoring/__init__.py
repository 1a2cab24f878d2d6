"""NIST's formats and measures."""
