"""Query-driven spoken term spotting."""
