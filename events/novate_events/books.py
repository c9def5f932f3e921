"""The chart of accounts, seen from the clearing house: a debit balance is owed to it.

A member's account has `receivable`, `payable` and the collateral books. The house's side of each
entry is kept per member and payment group, in `clearing/MEMBER/GROUP`, so that every stream
balances by itself and client money never shares a book with house money. That account has `bank`,
`custody`, and a book for each kind of obligation.
"""

from decimal import Decimal
from functools import lru_cache

from novate_events.base import Posting
from novate_events.ids import HOUSE, is_currency

RECEIVABLE = "receivable"
PAYABLE = "payable"
BANK = "bank"
CUSTODY = "custody"
ROUNDING = "rounding"

CASH = "cash"
"""The method under which currency is held."""

OWN = f"{HOUSE}/own"
"""The house's own account: what faces no one member, such as rounding."""

_COLLATERAL = "collateral_"
METHOD_OF_BOOK = {_COLLATERAL + m: m for m in (CASH, "bilateral", "triparty", "pledge")}


def collateral_book(method: str) -> str:
    return _COLLATERAL + method


def vault_book(asset: str) -> str:
    """Where the house keeps an asset."""
    return BANK if is_currency(asset) else CUSTODY


@lru_cache(maxsize=65536)
def facing(account: str) -> str:
    """The house's account that faces a member's account."""
    member, group, *_ = account.split("/")
    return f"{HOUSE}/{member}/{group}"


def entry(
    debit: tuple[str, str], credit: tuple[str, str], asset: str, amount: Decimal
) -> tuple[Posting, ...]:
    """Both sides of one entry, each an account and a book. A zero amount posts nothing."""
    if not amount:
        return ()
    (debited, debit_book), (credited, credit_book) = debit, credit
    return Posting(debited, debit_book, asset, amount), Posting(
        credited, credit_book, asset, -amount
    )
