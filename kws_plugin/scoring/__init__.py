"""NIST's formats and measures, and the report."""
