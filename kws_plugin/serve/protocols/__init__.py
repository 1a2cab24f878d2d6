"""The ways in which live audio reaches the server."""
