"""Undoing a mistake with new events, once. Nothing in the journal is ever changed."""

from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import parcel_of
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.cover import require_cover, require_spare
from novate.clearing.payments.obligations import cancel, obligation
from novate.clearing.trading.trades import closing, listed_trades
from novate_events.authority import ApproveProposal, ProposalMade
from novate_events.base import type_name
from novate_events.collateral import (
    CollateralLodged,
    CollateralTransferred,
    ConfirmLodgement,
    TransferCollateral,
)
from novate_events.outcomes import Code, Rejected, Reverse, Reversed
from novate_events.parsing import decode_command
from novate_events.payments import BookCashFlow, ObligationBooked
from novate_events.record import Record
from novate_events.trades import Novated, SubmitTrade, TradeQueued, TradesReplaced

_REVERSIBLE = (BookCashFlow, ConfirmLodgement, TransferCollateral, SubmitTrade)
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
    _require_undoable(book, records)
    yield Reversed(command.original, day, command.reason, clause=_CLAUSE)
    for record in records:
        yield from _undo(book, record, day)


def _require_undoable(book: Book, records: Sequence[Record]) -> None:
    legs = []
    for event in (record.event for record in records):
        if isinstance(event, CollateralLodged):
            # It never came, so the account cannot keep it; a shortfall is called as usual.
            account = book.accounts[event.account]
            holdings.require_held(book, account, parcel_of(event), _CLAUSE)
        elif isinstance(event, CollateralTransferred):
            target = book.accounts[event.target]
            require_spare(book, target, parcel_of(event), _CLAUSE)
        elif isinstance(event, Novated):
            account = book.accounts[event.account]
            trades = listed_trades(account, [trade.trade for trade in event.opened])
            legs += [(account, trade.product, -trade.notional) for trade in trades]
    require_cover(book, legs, "CDS 5.13")


def _undo(book: Book, record: Record, day: date) -> Events:
    event = record.event
    if isinstance(event, ObligationBooked):
        unpaid = book.obligations.get(record.seq)
        if unpaid and unpaid.payment is None:
            yield from cancel(book, [record.seq], _CLAUSE, day)
        else:
            yield obligation(
                event.account,
                event.kind,
                event.currency,
                -event.amount,
                due=day,
                clause=_CLAUSE,
                reference=f"reversal of {record.command_id}",
            )
    elif isinstance(event, CollateralLodged):
        parcel = parcel_of(event)
        back = holdings.returned(event.account, parcel, reference=event.reference, clause=_CLAUSE)
        yield replace(back, value_date=day)
    elif isinstance(event, CollateralTransferred):
        parcel = parcel_of(event)
        moved = holdings.transferred(event.target, event.account, parcel, _CLAUSE)
        yield replace(moved, value_date=day)
    elif isinstance(event, Novated):
        yield TradesReplaced(
            event.account, closing(event.opened), (), "reversed", clause="CDS 5.13"
        )


@on(Reversed)
def _reversed(book: Book, event: Reversed) -> None:
    book.reversed.add(event.original)
