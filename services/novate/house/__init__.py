"""A house that runs its own day: the folders that stand for its links, and what tends them."""
