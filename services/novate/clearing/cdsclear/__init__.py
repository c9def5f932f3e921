"""CDSClear: credit default swaps and index swaptions.

Their models, coupons, credit events and exercise, members' price contributions, and the
account rules that only this rulebook has.
"""
