"""A trade's life, whatever its product.

Novation, compression and moves between accounts, all made of the primitives in `trades`; and
the variation margin and cash flows of each close.
"""
