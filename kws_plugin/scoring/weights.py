"""NIST's weight of a false alarm, apart so that a search need not load the scorer."""

BETA = 999.9
