"""Gross balances: every posting, summed per book and asset, debits and credits apart."""

from decimal import Decimal

from novate_events.base import Event
from novate_events.money import ZERO, rounded
from novate_projections.fold import Projection, Row, Rows


class Balance(Row):
    """A book of an account, the clearing house's too. A positive balance is a debit."""

    account: str
    book: str
    asset: str
    debits: Decimal
    credits: Decimal
    balance: Decimal


BALANCES = Projection("balances", Balance, prefixes={"account": lambda account: f"{account} "})


@BALANCES.on(Event)
def _post(rows: Rows[Balance], event: Event) -> None:
    for posting in event.postings:
        key, amount = f"{posting.account} {posting.book} {posting.asset}", posting.amount
        row = rows.edit(key)
        if row is None:
            zero = rounded(ZERO, posting.asset)
            row = rows.put(
                key,
                Balance(
                    account=posting.account,
                    book=posting.book,
                    asset=posting.asset,
                    debits=zero,
                    credits=zero,
                    balance=zero,
                ),
            )
        row.balance += amount
        if amount > ZERO:
            row.debits += amount
        else:
            row.credits -= amount
