"""The trigram and its boost toward queries."""
