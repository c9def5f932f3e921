"""The one writer of a ledger: it decides in memory, commits durably, and only then answers."""
