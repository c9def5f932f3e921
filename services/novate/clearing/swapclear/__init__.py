"""SwapClear: interest rate swaps, basis swaps and FRAs.

Their model and its market, the conversion of ceased indices, and the additions to margin.
"""
