"""Transducers: their exports, their greedy text, and a search that is driven toward the terms."""
