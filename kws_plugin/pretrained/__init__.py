"""Other people's acoustic models, brought behind the one interface."""
