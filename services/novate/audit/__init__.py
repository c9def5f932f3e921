"""What auditors ask: is it intact, what changed, and why is this figure what it is.

Everything here reads a journal and never adds to it; `archive` also makes a new one from an export.
"""
