"""The default fund, and a member's default from its declaration to the last recovery.

Contributions and refills; porting, hedging and auctions; and the waterfall that shares the loss.
"""
