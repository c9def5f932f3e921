"""ForexClear: non-deliverable forwards and options.

Their model and its market, registration checks, fixing and settlement, and the margin runs.
"""
