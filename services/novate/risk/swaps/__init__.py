"""Rate swaps, inflation swaps and FRAs, per unit of notional: `coupons` paid and `values`."""

from novate.risk.swaps.coupons import check, fx_fixing, next_payment, payment_days, payments
from novate.risk.swaps.values import Asked, Worth, tables, worth, worths

__all__ = [
    "Asked",
    "Worth",
    "check",
    "fx_fixing",
    "next_payment",
    "payment_days",
    "payments",
    "tables",
    "worth",
    "worths",
]
