"""Seeded weeks of a clearing house, driven through the public API and held to an auditor.

`driver` runs the `moves`, which say what members, banks, markets and operators do. `books` folds
the events, as plain JSON, into what both the moves and the `auditor` know.
"""
