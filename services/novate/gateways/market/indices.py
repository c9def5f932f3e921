"""The credit indices that trade reports name, with the standard terms that reports leave out."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple


class Index(NamedTuple):
    """`margin_rate` is Novate's own figure. Unless `by_price`, it is quoted by spread."""

    name: str
    currency: str
    coupon: Decimal
    recovery: Decimal
    margin_rate: Decimal
    by_price: bool = False


def _index(
    name: str, currency: str, *, coupon: int, recovery: int, margin: int, by_price: bool = False
) -> Index:
    """The three figures are in percent."""
    return Index(
        name=name,
        currency=currency,
        coupon=Decimal(coupon).scaleb(-2),
        recovery=Decimal(recovery).scaleb(-2),
        margin_rate=Decimal(margin).scaleb(-2),
        by_price=by_price,
    )


# Any other word after an index's name makes it a sub-index, such as CDX.NA.HY.BB.
_END = r"\W*($|S?\d|SERIES)"
# Each pattern matches the index's names, and the six characters that its RED codes start with.
_INDICES = {
    rf"CDX\W*EM\W*IG{_END}": _index(
        "CDX.EM.IG", "USD", coupon=1, recovery=25, margin=3, by_price=True
    ),
    rf"CDX\W*EM{_END}|^2I65BZ": _index(
        "CDX.EM", "USD", coupon=1, recovery=25, margin=4, by_price=True
    ),
    rf"CDX\W*NA\W*HY{_END}|^2I65BR": _index(
        "CDX.NA.HY", "USD", coupon=5, recovery=30, margin=5, by_price=True
    ),
    rf"CDX\W*NA\W*IG{_END}|^2I65BY": _index("CDX.NA.IG", "USD", coupon=1, recovery=40, margin=2),
    r"ITRA?XX?.*(CROSSOVER|XOVER)|^2I667K": _index(
        "ITRAXX-CROSSOVER", "EUR", coupon=5, recovery=40, margin=5
    ),
    r"ITRA?XX?.*(SENIOR|SNR) FIN|^2I667D": _index(
        "ITRAXX-SENIOR-FINANCIALS", "EUR", coupon=1, recovery=40, margin=2
    ),
    r"ITRA?XX?.*SUB\w* FIN|^2I667E": _index(
        "ITRAXX-SUB-FINANCIALS", "EUR", coupon=1, recovery=20, margin=3
    ),
    r"ITRA?XX?\W*ASIA.*IG|^4ABCAM": _index(
        "ITRAXX-ASIA-EX-JAPAN", "USD", coupon=1, recovery=40, margin=2
    ),
    r"ITRA?XX?\W*AUSTRALIA": _index("ITRAXX-AUSTRALIA", "USD", coupon=1, recovery=40, margin=2),
    rf"ITRA?XX?\W*EUROPE{_END}|^2I666V": _index(
        "ITRAXX-EUROPE", "EUR", coupon=1, recovery=40, margin=2
    ),
}


@lru_cache(maxsize=1024)
def index_named(text: str) -> Index | None:
    """The index that a name or a RED code stands for, of whichever series."""
    name = text[:200].upper()
    return next((index for pattern, index in _INDICES.items() if re.search(pattern, name)), None)
