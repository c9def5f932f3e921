"""Trying commands and shocks on a temporary copy of a ledger."""
