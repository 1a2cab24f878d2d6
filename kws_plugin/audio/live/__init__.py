"""Sources that do not wait: URLs, pipes and the microphone."""
