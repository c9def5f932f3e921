"""Listed interest rate futures and options.

Registration within risk limits, give-ups, exercise, expiry and delivery. They are margined on
SwapClear's curves, and may be margined with its swaps.
"""
