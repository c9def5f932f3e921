"""Undoing a mistake with new events, once. Nothing in the journal is ever changed."""

from collections.abc import Iterable, Sequence
from datetime import date

from msgspec.structs import replace

from novate.clearing.collateral.instructions import RETURN_LEG, advanced
from novate.clearing.collateral.returns import void_uncovered
from novate.clearing.corrections.reference_data import withdrawal
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Parcel, Successor, parcel_of
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import require_cover, require_spare
from novate.clearing.margin.debts import Due, Leg
from novate.clearing.payments.accruals import unearn
from novate.clearing.payments.bank_reversals import REVERSIBLE_FOR, take_back
from novate.clearing.payments.obligations import RETURN, cancel, obligation
from novate.clearing.trading.trades import closing, listed_trades
from novate_events.authority import ApproveProposal, ProposalMade
from novate_events.base import Command, Event, type_name
from novate_events.books import CASH
from novate_events.collateral import (
    CollateralLodged,
    CollateralTransferred,
    ConfirmLodgement,
    TransferCollateral,
)
from novate_events.ids import member_of
from novate_events.income import Accrued
from novate_events.market import RegisterSecurity
from novate_events.money import ZERO
from novate_events.outcomes import Code, Rejected, Reverse, Reversed
from novate_events.parsing import decode_command
from novate_events.payments import BookCashFlow, ConfirmPayment, ObligationBooked
from novate_events.products import RegisterProduct
from novate_events.record import Record
from novate_events.trades import Novated, SubmitTrade, TradeQueued, TradesReplaced

_REVERSIBLE = (
    BookCashFlow,
    ConfirmLodgement,
    TransferCollateral,
    SubmitTrade,
    ConfirmPayment,
    RegisterSecurity,
    RegisterProduct,
)
_CLAUSE = "CDS 5.10"


@rule(Reverse)
def reverse(book: Book, command: Reverse) -> Events:
    records = book.scratch.recall(command.original)
    if not records:
        raise Rejection(Code.UNKNOWN_COMMAND, f"no command {command.original} is in the journal")
    if command.original in book.reversed:
        raise Rejection(Code.ALREADY_REVERSED, f"{command.original} has been reversed already")
    if isinstance(records[-1].event, Rejected):
        raise Rejection(Code.NOT_REVERSIBLE, f"{command.original} was rejected and did nothing")
    if any(isinstance(record.event, TradeQueued) for record in records):
        message = f"{command.original} had to wait, and is reversed by an opposite trade"
        raise Rejection(Code.NOT_REVERSIBLE, message, "CDS 5.13")
    original = decode_command(bytes(records[0].command))
    if isinstance(records[0].event, ProposalMade):
        message = f"{command.original} is only a proposal: decline it, or reverse its approval"
        raise Rejection(Code.NOT_REVERSIBLE, message)
    if isinstance(original, ApproveProposal):
        original = decode_command(bytes(book.scratch.recall(original.proposal)[0].command))
    if not isinstance(original, _REVERSIBLE):
        kinds = ", ".join(type_name(kind) for kind in _REVERSIBLE)
        message = f"{type_name(type(original))} cannot be reversed; only {kinds} can"
        raise Rejection(Code.NOT_REVERSIBLE, message)
    day = book.require_near("value_date", command.value_date or book.today)
    if day > book.today and not isinstance(original, BookCashFlow):
        raise Rejection(Code.INVALID, "only a cash flow can be reversed with a future value date")
    earliest = min(book.calendar.day_of(records[0].at), records[0].value_date)
    if day < earliest:
        raise Rejection(Code.INVALID, f"{command.original} cannot be undone before {earliest}")
    book.require_open_day(day)
    undoing = _undoing(book, original, records, day, command.reason)
    yield Reversed(command.original, day, command.reason, clause=_CLAUSE)
    yield from undoing


def _undoing(
    book: Book, original: Command, records: Sequence[Record], day: date, reason: str | None
) -> Iterable[Event]:
    """It checks at once, and gives the events that are to follow."""
    if isinstance(original, RegisterSecurity | RegisterProduct):
        return [withdrawal(book, [record.event for record in records])]
    if isinstance(original, ConfirmPayment):
        if original.payment not in book.settled or day != book.today:
            days = REVERSIBLE_FOR.days
            message = (
                f"a payment is reversed for today, and only if it settled in the last {days} days"
            )
            raise Rejection(Code.NOT_REVERSIBLE, message)
        return take_back(book, original.payment, reason or "its confirmation was reversed", None)
    _require_undoable(book, records, day)
    is_manual = isinstance(original, BookCashFlow)
    return (event for record in records for event in _undo(book, record, day, is_manual))


def _require_undoable(book: Book, records: Sequence[Record], day: date) -> None:
    """A reversal is whole, or refused."""
    legs: list[Leg | Due] = []
    for record in records:
        event = record.event
        if isinstance(event, CollateralLodged):
            # It never came, so the account cannot keep it; a shortfall is called as usual.
            _require_unserviced(book, records, event.asset, "has earned income")
            holdings.require_free(book, book.accounts[event.account], parcel_of(event), _CLAUSE)
        elif isinstance(event, CollateralTransferred):
            _require_unserviced(book, records, event.asset, "has earned income")
            require_spare(book, book.accounts[event.target], parcel_of(event), _CLAUSE)
        elif isinstance(event, Novated):
            account = book.accounts[event.account]
            for trade in listed_trades(account, [trade.trade for trade in event.opened]):
                _require_unserviced(book, records, trade.product, "has paid its holders")
                legs.append(Leg(account, trade.product, -trade.notional))
        elif isinstance(event, ObligationBooked) and event.kind != RETURN:
            legs += _require_recoverable(book, record.seq, event, day)
    if any(isinstance(leg, Leg) for leg in legs):
        require_cover(book, legs, "CDS 5.13")


def _require_unserviced(book: Book, records: Sequence[Record], name: str, what: str) -> None:
    if book.serviced.get(name, 0) > records[-1].seq:
        message = f"{name} {what} since then: make an opposite trade, transfer or return"
        raise Rejection(Code.NOT_REVERSIBLE, message, "CDS 5.13")


def _require_recoverable(book: Book, number: int, e: ObligationBooked, day: date) -> list[Due]:
    """What taking an amount back does to the account that has it now."""
    now = _became(book, number, e)
    if now is None:
        return []
    account = book.accounts[book.owner(now.account)]
    default = book.defaults.get(member_of(account.name))
    if default and default.completed:
        message = f"{account.name}'s default has been settled, with that {e.kind} in it"
        raise Rejection(Code.NOT_REVERSIBLE, message, _CLAUSE)
    is_open = now.number in book.obligations
    return [
        Due(
            account=account,
            currency=e.currency,
            amount=-e.amount,
            day=max(e.value_date, day) if is_open else day,
            price_of=e.price_of,
            as_price=-e.as_price if is_open else ZERO,
        )
    ]


def _became(book: Book, number: int, event: ObligationBooked) -> Successor | None:
    """An obligation as ports and conversions have left it, or None if it was cancelled."""
    found: Successor | None = Successor(number, event.account, event.currency, event.amount)
    while found and found.number in book.cancelled:
        found = book.cancelled[found.number]
    return found


def _undo(book: Book, record: Record, day: date, is_manual: bool) -> Events:
    event = record.event
    if isinstance(event, ObligationBooked) and event.kind == RETURN:
        yield from _keep_back(book, record.seq)
    elif isinstance(event, ObligationBooked):
        yield from _take_back(book, record, event, day, is_manual)
    elif isinstance(event, CollateralLodged):
        parcel = parcel_of(event)
        back = holdings.returned(event.account, parcel, reference=event.reference, clause=_CLAUSE)
        yield replace(back, value_date=day)
        yield from unearn(book, event.account, parcel, since=record.value_date)
        linked = book.instructions.get(name := event.reference + RETURN_LEG)
        if linked and not linked.is_replaced:
            yield advanced(book, name, "void", "its lodgement was reversed")
        yield from void_uncovered(book, event.account)
    elif isinstance(event, CollateralTransferred):
        parcel = parcel_of(event)
        moved = holdings.transferred(event.target, event.account, parcel, _CLAUSE)
        yield replace(moved, value_date=day)
    elif isinstance(event, Novated):
        yield TradesReplaced(
            event.account, closing(event.opened), (), "reversed", clause="CDS 5.13"
        )
    elif isinstance(event, Accrued):
        yield replace(event, day=book.today, basis=-event.basis, amount=-event.amount)


def _take_back(
    book: Book, record: Record, event: ObligationBooked, day: date, is_manual: bool
) -> Events:
    """Cancel an amount that still waits as it was booked. For any other, book its opposite."""
    now = _became(book, record.seq, event)
    if now is None:
        return
    unpaid = book.obligations.get(now.number)
    if unpaid and unpaid.payment is None and now.currency == event.currency:
        # A flow that the first release booked does not say that it is an operator's.
        book.scratch.tally.is_one_sided |= is_manual
        yield from cancel(book, [now.number], _CLAUSE, day)
        return
    opposite = obligation(
        book.owner(now.account),
        event.kind,
        event.currency,
        -event.amount,
        due=day,
        clause=_CLAUSE,
        reference=f"reversal of {record.command_id}",
    )
    yield replace(opposite, manual=is_manual)


def _keep_back(book: Book, number: int) -> Events:
    """Cash that a substitution freed is collateral again, unless it has been sent."""
    unpaid = book.obligations.get(number)
    if unpaid and unpaid.payment is None:
        cash = Parcel(unpaid.currency, CASH, -unpaid.amount)
        yield from cancel(book, [number], _CLAUSE)
        yield holdings.lodged(
            unpaid.account, cash, source=RETURN, reference=unpaid.reference, clause=_CLAUSE
        )


@on(Reversed)
def _reversed(book: Book, event: Reversed) -> None:
    book.reversed.add(event.original)
