"""Conversions of swaps to new rates: each account's compensation, and the polls of mid prices."""

from datetime import date
from decimal import Decimal

from novate_events.conversion import ConversionCompensated, PollAnswered, PollClosed, RatesConverted
from novate_projections.fold import Projection, Row, Rows


class Conversion(Row):
    """A conversion that has been carried out, and the index that ceased with it."""

    conversion: str
    day: date
    index: str | None


class Compensation(Row):
    """What an account's contracts were worth before and after. It is owed the `amount`."""

    conversion: str
    account: str
    currency: str
    before: Decimal
    after: Decimal
    amount: Decimal
    due: date


class PollAnswer(Row):
    """A member's last bid and offer for a tenor."""

    poll: str
    member: str
    tenor: str
    bid: Decimal
    offer: Decimal


class Mid(Row):
    """A poll's mid price for a tenor."""

    poll: str
    day: date
    tenor: str
    mid: Decimal


CONVERSIONS = Projection("conversions", Conversion)
COMPENSATION = Projection("compensation", Compensation)
POLL_ANSWERS = Projection("poll_answers", PollAnswer)
POLLS = Projection("polls", Mid)


@CONVERSIONS.on(RatesConverted)
def _converted(rows: Rows[Conversion], event: RatesConverted) -> None:
    rows.put(event.conversion, Conversion(event.conversion, rows.record.value_date, event.index))


@COMPENSATION.on(ConversionCompensated)
def _compensated(rows: Rows[Compensation], event: ConversionCompensated) -> None:
    """One day's legacy trades share a row."""
    key = f"{event.conversion} {event.account} {event.currency}"
    if row := rows.edit(key):
        row.before, row.after = row.before + event.before, row.after + event.after
        row.amount = row.before - row.after
        return
    row = Compensation(
        conversion=event.conversion,
        account=event.account,
        currency=event.currency,
        before=event.before,
        after=event.after,
        amount=event.before - event.after,
        due=event.due,
    )
    rows.put(key, row)


@POLL_ANSWERS.on(PollAnswered)
def _answered(rows: Rows[PollAnswer], event: PollAnswered) -> None:
    row = PollAnswer(
        poll=event.poll, member=event.member, tenor=event.tenor, bid=event.bid, offer=event.offer
    )
    rows.put(f"{event.poll} {event.member} {event.tenor:0>6}", row)


@POLLS.on(PollClosed)
def _closed(rows: Rows[Mid], event: PollClosed) -> None:
    day = rows.record.value_date
    for tenor, mid in event.mids.items():
        rows.put(f"{event.poll} {day} {tenor:0>6}", Mid(event.poll, day, tenor, mid))
