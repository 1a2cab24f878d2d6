"""The two levels, joined on a stream."""
