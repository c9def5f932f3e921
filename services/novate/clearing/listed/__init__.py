"""listed."""
