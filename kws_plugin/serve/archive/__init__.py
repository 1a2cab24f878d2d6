"""The archive of `kws serve --index`: its search, its recordings and their audio."""
