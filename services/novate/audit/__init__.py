"""What auditors ask: is it intact, what changed, and why is this figure what it is."""
