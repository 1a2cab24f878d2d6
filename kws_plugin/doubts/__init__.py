"""Telling the user when a search could not have worked: the language, the rate or the encoding is wrong."""
