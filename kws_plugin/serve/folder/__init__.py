"""`--watch`: recordings that appear in a folder are indexed, and their hits are raised."""
