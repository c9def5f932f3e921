"""The HTTP API and the console: one process, built on `Ledger`, and so on either journal.

`catalogue` lists the routes. `access` and `disclosure` say who may send and see what.
"""
