"""The acoustic-model interface and its implementations."""
