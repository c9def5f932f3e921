"""How far the journal has come, and how far behind it the views and the services are.

`lags` serves any ledger; `kafka` adds what only a broker knows.
"""
