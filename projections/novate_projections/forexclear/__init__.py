"""Views that only ForexClear fills: forwards from market data to settlement, and margin runs."""
