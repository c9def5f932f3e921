"""What developers need beside the product. None of it is installed."""
