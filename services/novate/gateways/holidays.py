"""The holidays that a file's reader goes by, which has no ledger to ask."""

from functools import cache

from novate.risk.centres import Holidays, holidays_of
from novate.rulebooks.centres import seeded


@cache
def usual_holidays() -> Holidays:
    """Those with which a new ledger begins. They only help to read terms, and date no payment."""
    return holidays_of(seeded())
