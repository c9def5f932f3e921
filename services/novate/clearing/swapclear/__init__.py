"""swapclear."""
