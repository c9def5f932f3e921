"""Finding the corrections that belong beside some events."""

from collections.abc import Iterable, Iterator
from typing import Any

from novate.journal.sqlite import RecordFile
from novate.views.filters import Filter
from novate.views.reader import Reader
from novate.views.reading import rows_at
from novate_events.credit import CreditEventDeclared, CreditEventSettled
from novate_events.fixings import FixingsSet
from novate_events.forex import PositionFixed, PositionSettled
from novate_events.listed import FinalPriceSet
from novate_events.market import SecurityRegistered
from novate_events.marks import FlowBooked
from novate_events.membership import MemberAdmitted
from novate_events.payments import ObligationBooked, PaymentInstructed, PaymentSettled
from novate_events.products import ProductRegistered
from novate_events.record import Record
from novate_projections.corrections.facts import CORRECTIONS


def corrections_of(
    reader: Reader, journal: RecordFile, upto: int, records: Iterable[Record]
) -> list[Record]:
    """The events up to a moment that correct what these say, or what they were worked out from."""
    first: dict[tuple[str, str], int] = {}
    for record in records:
        for fact in _facts(record):
            first[fact] = min(first.get(fact, upto), record.seq)
    with reader.table(journal, CORRECTIONS, upto) as table:
        rows: list[Any] = [
            row for _, _, row in rows_at(table, journal, upto, Filter(CORRECTIONS, None))
        ]
    return [
        journal.record(row.event)
        for row in rows
        if any(
            first.get(fact, upto) < row.event
            for fact in ((row.what, row.subject), *(("paid", name) for name in row.products))
        )
    ]


def _facts(record: Record) -> Iterator[tuple[str, str]]:
    yield "command", record.command_id
    match event := record.event:
        case FixingsSet():
            yield from (("fixing", f"{event.series} {day}") for day in event.fixings)
        case FinalPriceSet():
            yield "final_price", f"{event.product} {event.day}"
        case PaymentInstructed() | PaymentSettled():
            yield "payment", event.payment
        case CreditEventDeclared():
            yield "credit_event", event.terms.id
        case CreditEventSettled():
            yield "credit_event", event.credit_event
        case SecurityRegistered():
            yield "security", event.security.isin
        case ProductRegistered():
            yield "product", event.terms.product
        case MemberAdmitted():
            yield "member", event.member
        case ObligationBooked():
            yield "paid", event.reference
        case FlowBooked() | PositionFixed() | PositionSettled():
            yield "paid", event.product
