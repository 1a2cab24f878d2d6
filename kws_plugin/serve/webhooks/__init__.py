"""Posting stored hits, as Standard Webhooks specifies."""
