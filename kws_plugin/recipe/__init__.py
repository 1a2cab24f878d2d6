"""The recipe's stages, one typed function each."""
