"""Gross balances: every posting, summed per book and asset, debits and credits apart."""

from datetime import date
from decimal import Decimal
from functools import lru_cache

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


class Movement(Row):
    """What was posted to a book of an account with one value date."""

    account: str
    book: str
    asset: str
    value_date: date
    debits: Decimal
    credits: Decimal


MOVEMENTS = Projection("movements", Movement, prefixes={"account": lambda account: f"{account} "})
BALANCES = Projection("balances", Balance, prefixes={"account": lambda account: f"{account} "})
# Writing a date out takes as long as the rest of a posting's fold.
_written = lru_cache(maxsize=1024)(date.isoformat)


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


@MOVEMENTS.on(Event)
def _move(rows: Rows[Movement], event: Event) -> None:
    day = rows.record.value_date
    for posting in event.postings:
        key = f"{posting.account} {posting.book} {posting.asset} {_written(day)}"
        row = rows.edit(key)
        if row is None:
            zero = rounded(ZERO, posting.asset)
            row = Movement(
                account=posting.account,
                book=posting.book,
                asset=posting.asset,
                value_date=day,
                debits=zero,
                credits=zero,
            )
            rows.put(key, row)
        if posting.amount > ZERO:
            row.debits += posting.amount
        else:
            row.credits -= posting.amount
