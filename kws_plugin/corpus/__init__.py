"""Transcribed corpora, read into lhotse manifests."""
