"""The live search: the first pass and the rescorers on one stream."""
