"""The HTTP API and the console: one process, built on `Ledger`, and so on either journal."""
