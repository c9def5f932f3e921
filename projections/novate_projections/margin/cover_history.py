"""How each account's cover moved, in steps of five minutes."""

from datetime import datetime
from decimal import Decimal

from novate_events.collateral import CoverAssessed
from novate_events.trades import Novated
from novate_projections.fold import Projection, Row, Rows

_STEP_SECONDS = 300


class CoverPoint(Row):
    """An account's cover after its last change in five minutes, and its least excess in them."""

    account: str
    at: datetime
    requirement: Decimal
    balance: Decimal
    least_excess: Decimal


COVER_HISTORY = Projection("cover_history", CoverPoint, prefixes={"account": "{} ".format})


def key(account: str, at: datetime) -> str:
    return f"{account} {int(at.timestamp()) // _STEP_SECONDS:08}"


def _note(rows: Rows[CoverPoint], event: CoverAssessed | Novated) -> None:
    if cover := event.cover:
        at, excess = rows.record.at, cover.balance - cover.requirement
        place = key(cover.account, at)
        if earlier := rows.edit(place):
            excess = min(excess, earlier.least_excess)
        rows.put(
            place,
            CoverPoint(
                account=cover.account,
                at=at,
                requirement=cover.requirement,
                balance=cover.balance,
                least_excess=excess,
            ),
        )


COVER_HISTORY.on(CoverAssessed)(_note)
COVER_HISTORY.on(Novated)(_note)
