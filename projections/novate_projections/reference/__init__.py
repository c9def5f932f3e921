"""Views of what the other subjects look up: members, accounts, products, prices and settings."""
