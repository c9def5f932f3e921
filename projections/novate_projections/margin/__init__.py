"""Views of what each account must cover, how that was worked out, and how well it is covered."""
