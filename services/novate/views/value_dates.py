"""Balances up to a value date, at a cost that follows the rows asked for and not the journal."""

from collections.abc import Iterable
from datetime import date
from typing import Any

from novate.views.reading import Found
from novate_events.money import exact
from novate_projections.payments.balances import Balance


def balances_to(day: date, movements: Iterable[tuple[str, str, Any]]) -> list[Found]:
    """The rows of `balances`, had nothing with a later value date been posted."""
    sums: dict[tuple[str, str], Balance] = {}
    with exact():
        for stream, key, moved in movements:
            if moved.value_date > day:
                continue
            place = stream, key.rpartition(" ")[0]
            before = sums.get(place)
            debits = moved.debits + (before.debits if before else 0)
            credits = moved.credits + (before.credits if before else 0)
            sums[place] = Balance(
                account=moved.account,
                book=moved.book,
                asset=moved.asset,
                debits=debits,
                credits=credits,
                balance=debits - credits,
                seq=max(moved.seq, before.seq if before else 0),
            )
    return [(*place, sums[place]) for place in sorted(sums)]
