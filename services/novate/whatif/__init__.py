"""Trying commands and shocks on a temporary copy of a ledger.

`fork` makes the copy and compares it; `shocks` turns a move in the market into commands.
"""
