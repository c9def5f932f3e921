"""The margin that a ledger recorded at each close, against what those positions went on to lose.

Positions are held still over the horizon, so that later trades neither hide a loss nor cause one.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from itertools import chain
from typing import NamedTuple

from novate.backtest.findings import Backtest, judged
from novate.backtest.results import Day, require_confidence
from novate.clearing.kernel.book import Book
from novate.clearing.reference.market import fx_rate
from novate.errors import InputError
from novate.sequencer.memory import blank
from novate_events.base import Event
from novate_events.ids import member_of
from novate_events.marks import FlowBooked, PositionsMarked, ProductsValued, ProductValued
from novate_events.money import ZERO
from novate_events.record import Record


class _Held(NamedTuple):
    """By product, a position's size in base currency per unit of value, and that value."""

    margin: Decimal
    positions: list[tuple[str, Decimal, Decimal]]


class _Worth:
    """Each product's value to its buyer with all that it has paid out, so a coupon is no loss.

    One that is no longer valued stays where it last was.
    """

    def __init__(self) -> None:
        self.of: dict[str, Decimal] = {}
        self._values: dict[str, Decimal] = {}
        self._received: dict[str, Decimal] = {}
        self._flows: dict[tuple[str, date, str], Decimal] = {}

    def see(self, event: Event) -> None:
        if isinstance(event, FlowBooked):
            flow, paid = (event.product, event.due, event.flow), event.amount / event.net
            self._receive(event.product, self._flows.get(flow, ZERO) - paid)
            self._flows[flow] = paid
        elif isinstance(event, ProductsValued):
            for valued, _ in event.itemised():
                self.see(valued)
        elif isinstance(event, ProductValued) and event.value is not None:
            name = event.product
            if event.source == "adjusted":
                self._receive(name, self._values[name] - event.value)
            self._values[name] = event.value
            self.of[name] = event.value + self._received.get(name, ZERO)

    def _receive(self, name: str, amount: Decimal) -> None:
        self._received[name] = self._received.get(name, ZERO) + amount


def backtest_accounts(
    records: Iterable[Record], *, member: str | None, account: str | None, confidence: float
) -> Backtest:
    """The horizon is that of the ledger's model as it stood at each close."""
    require_confidence(confidence)
    records = iter(records)
    first = next(records)
    memory, worth, marked = blank(first), _Worth(), list[PositionsMarked]()
    waiting: deque[tuple[date, date, dict[str, _Held]]] = deque()
    series: dict[str, list[Day]] = {}
    for command in _commands(chain([first], records)):
        memory.absorb(command)
        book = memory.book
        for event in (record.event for record in command):
            worth.see(event)
            if isinstance(event, PositionsMarked):
                marked.append(event)
        if not marked:
            continue
        while waiting and waiting[0][1] <= book.today:
            day, _, accounts = waiting.popleft()
            for name, held in accounts.items():
                loss = sum(size * (then - worth.of[p]) for p, size, then in held.positions)
                series.setdefault(name, []).append(
                    Day(day, float(held.margin), round(float(loss), 2))
                )
        wanted = [
            each
            for each in marked
            if member in (None, member_of(each.account))
            and account in (None, book.accounts[each.account].pool)
        ]
        end = book.calendar.add(book.today, book.parameters.scenario_horizon_days)
        waiting.append((book.today, end, _held(book, wanted, worth)))
        marked.clear()
    horizon = memory.book.parameters.scenario_horizon_days
    if member:
        _require(member in memory.book.members, f"no member {member[:60]!r} has been admitted")
    if account:
        found = memory.book.accounts.get(account)
        is_pool = found is not None and found.pool == account
        _require(is_pool, f"{account[:60]!r} is no collateral account; see `novate show cover`")
    _require(bool(series), f"no position was valued at a close and {horizon} business days later")
    return judged(dict(sorted(series.items())), horizon, confidence)


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise InputError(f"there is nothing to backtest: {fault}")


def _commands(records: Iterable[Record]) -> Iterator[list[Record]]:
    command = []
    for record in records:
        command.append(record)
        if record.last:
            yield command
            command = []


def _held(book: Book, marked: Iterable[PositionsMarked], worth: _Worth) -> dict[str, _Held]:
    """By collateral account, at this close's exchange rates."""
    held: dict[str, _Held] = {}
    for event in marked:
        pool = book.accounts[book.accounts[event.account].pool]
        for mark in (each for each in event.marks if each.net and each.product in worth.of):
            size = mark.net / fx_rate(book, mark.currency)
            positions = held.setdefault(pool.name, _Held(pool.cover.margin, [])).positions
            positions.append((mark.product, size, worth.of[mark.product]))
    return held
