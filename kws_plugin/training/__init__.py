"""Estimation of acoustic models. Nothing live imports this."""
