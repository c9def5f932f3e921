"""forexclear."""
