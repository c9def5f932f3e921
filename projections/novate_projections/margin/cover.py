"""Each account's requirement against its collateral."""

from decimal import Decimal

from novate_events.collateral import Cover, CoverAssessed
from novate_events.membership import AccountOpened
from novate_events.trades import Novated
from novate_projections.fold import Projection, Row, Rows


class AccountCover(Row):
    """A margin account. For an FCM's client, `balance` is its legally segregated value.

    `margin` is the computed part of the requirement, `buffer` the client buffer allocated, and
    `parts` the requirement of each client in a gross omnibus. `exposure` is what must stay covered
    when value leaves or risk enters: the requirement (with its `credit_event` margin), and what is
    `overdue`, `owed`, `lost` since the last close and `guaranteed` for the member's other accounts.
    """

    account: str
    requirement: Decimal
    balance: Decimal
    excess: Decimal
    margin: Decimal
    threshold: Decimal
    buffer: Decimal
    parts: dict[str, Decimal]
    exposure: Decimal
    overdue: Decimal
    owed: Decimal
    lost: Decimal
    guaranteed: Decimal
    credit_event: Decimal


COVER = Projection("cover", AccountCover, prefixes={"account": str})


def _put(rows: Rows[AccountCover], c: Cover) -> None:
    rows.put(
        c.account,
        AccountCover(
            account=c.account,
            requirement=c.requirement,
            balance=c.balance,
            excess=c.balance - c.requirement,
            margin=c.margin,
            threshold=c.threshold,
            buffer=c.buffer,
            parts=c.parts,
            exposure=c.exposure,
            overdue=c.overdue,
            owed=c.owed,
            lost=c.lost,
            guaranteed=c.guaranteed,
            credit_event=c.credit_event,
        ),
    )


@COVER.on(AccountOpened)
def _opened(rows: Rows[AccountCover], event: AccountOpened) -> None:
    if event.pool == event.account:
        _put(rows, Cover(event.account))


@COVER.on(CoverAssessed)
def _assessed(rows: Rows[AccountCover], event: CoverAssessed) -> None:
    _put(rows, event.cover)


@COVER.on(Novated)
def _novated(rows: Rows[AccountCover], event: Novated) -> None:
    if event.cover:
        _put(rows, event.cover)
