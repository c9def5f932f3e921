"""cdsclear."""
