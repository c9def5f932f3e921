"""The day as a timeline of slots, and one slot's gross obligations against its net payments."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from novate.errors import InputError
from novate.web.console.scales import Scale
from novate.web.console.visit import Content, Row, Visit, page
from novate.web.problems import RefusalError
from novate_events.money import ZERO
from novate_events.payments import ObligationBooked, ObligationsMoved
from novate_events.record import Record

_INSTANT = timedelta(microseconds=1)
_BIN = timedelta(minutes=15)
_LISTED = 100
_COLOURS = 7


def _sum(amounts: Iterable[Decimal]) -> Decimal:
    """With the decimals of the amounts themselves: yen have none."""
    each = iter(amounts)
    return sum(each, next(each, ZERO))


@dataclass
class Totals:
    """Payments in one currency, added up."""

    payments: list[Row]

    def of(self, column: str) -> Decimal:
        return _sum(row[column] for row in self.payments)

    @property
    def gross(self) -> Decimal:
        return abs(self.of("owed_by_member")) + abs(self.of("owed_to_member"))

    @property
    def moved(self) -> Decimal:
        return _sum(abs(row["net"]) for row in self.payments)

    @property
    def saved(self) -> Decimal:
        """The share of the gross amounts that netting spares from moving."""
        return round(1 - self.moved / self.gross, 4) if self.gross else ZERO

    def count(self, status: str) -> int:
        return sum(row["status"] == status for row in self.payments)


@dataclass
class Window:
    """A slot on one day."""

    name: str
    opens: datetime
    closes: datetime
    takes: str = "both"
    payments: list[Row] = field(default_factory=list)

    def by_currency(self) -> dict[str, Totals]:
        return _by_currency(self.payments)


def _by_currency(payments: list[Row]) -> dict[str, Totals]:
    currencies = sorted({row["currency"] for row in payments})
    return {c: Totals([row for row in payments if row["currency"] == c]) for c in currencies}


def _windows(visit: Visit, day: date) -> list[Window]:
    """The timetable's slots if it is a business day, and any others that made payments."""
    windows = {}
    if day.weekday() < 5 and day not in visit.rules.closing_days:
        for slot in visit.rules.slots:
            zone = ZoneInfo(slot.zone or visit.rules.zone)
            opens, closes = (
                datetime.combine(day, clock, zone).astimezone(visit.zone)
                for clock in (slot.opens, slot.closes)
            )
            windows[slot.name] = Window(slot.name, opens, closes, slot.takes)
    for row in visit.rows("netting", date=day):
        unplanned = Window(row["slot"], row["instructed_at"], row["closes_at"])
        windows.setdefault(row["slot"], unplanned).payments.append(row)
    return sorted(windows.values(), key=lambda window: window.opens)


def _opening(visit: Visit, window: Window) -> Iterator[Record]:
    """What was recorded at the instants at which a slot's payments were instructed."""
    for at in sorted({row["instructed_at"] for row in window.payments}):
        yield from visit.records(
            visit.seq_at(at - _INSTANT), min(visit.seq_at(at), visit.moment.seq)
        )


@page("day", "day")
def day(visit: Visit) -> Content:
    windows, today = _windows(visit, visit.today), visit.today
    payments = [row for window in windows for row in window.payments]
    openings = [(window, record) for window in windows for record in _opening(visit, window)]
    calls = [
        (window, record)
        for window, record in openings
        if isinstance(record.event, ObligationBooked) and record.event.kind == "margin_call"
    ]
    midnight = datetime.combine(today, time(), visit.zone)
    following = next(visit.ledger.events(after=visit.seq_at(today) or visit.moment.seq), None)
    failures = [row for row in payments if row["status"] == "failed"]
    # What a bank took back is owed again under new numbers.
    reowed = {
        row["obligation"]: failed["payment"]
        for failed in failures
        for row in visit.rows("obligations", member=failed["member"], reference=failed["payment"])
    }
    once = _once(payments, (record for _, record in openings), reowed)
    return {
        "windows": windows,
        "totals": _by_currency(once).get(visit.rules.base_currency, Totals([])),
        "everything": Totals(payments),
        "calls": calls,
        "called": _called([record for _, record in calls], reowed),
        "failures": failures,
        "previous": visit.seq_at(midnight - _INSTANT),
        "next": following and following.at.astimezone(visit.zone).date(),
        "timeline": _timeline(visit, windows, calls),
    }


def _once(payments: list[Row], openings: Iterable[Record], reowed: dict[int, str]) -> list[Row]:
    """Without the payments whose amounts another of them took again, as a retry does."""
    takers = defaultdict[int, list[str]](list, {number: [name] for number, name in reowed.items()})
    for record in openings:
        event = record.event
        if isinstance(event, ObligationBooked) and event.replaces:
            takers[record.seq] = takers.pop(event.replaces, [])
        elif isinstance(event, ObligationsMoved) and event.status == "instructed" and event.payment:
            for number in event.obligations:
                takers[number].append(event.payment)
    settled = {row["payment"] for row in payments if row["status"] == "settled"}
    superseded: set[str] = set()
    for names in takers.values():
        # A payment that is confirmed late stands, and its retry is withdrawn.
        standing = next((name for name in names if name in settled), names[-1])
        superseded |= {*names} - {standing}
    return [row for row in payments if row["payment"] not in superseded - settled]


def _called(calls: list[Record], reowed: Iterable[int]) -> Decimal:
    """What is still needed of a call of the same day is no further call."""
    numbers, events = {*reowed, *(each.seq for each in calls)}, [each.event for each in calls]
    new = (e for e in events if isinstance(e, ObligationBooked) and e.replaces not in numbers)
    return sum((event.amount for event in new), ZERO)


def _timeline(visit: Visit, windows: list[Window], calls: list[tuple[Window, Record]]) -> Content:
    start, end = (datetime.combine(visit.today, time(hour), visit.zone) for hour in (7, 20))
    start = min([start, *(w.opens.replace(minute=0, second=0, microsecond=0) for w in windows)])
    end = max([end, *(w.closes for w in windows)])
    scale = Scale(start.timestamp(), end.timestamp(), 56, 1330)
    edges = [start + n * _BIN for n in range((end - start) // _BIN + 1)]
    seqs = [min(visit.seq_at(edge - _INSTANT), visit.moment.seq) for edge in edges]
    counts = [later - earlier for earlier, later in pairwise(seqs)]
    marks: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in (row for window in windows for row in window.payments):
        marks[row["slot"], row["member"]].append(row)
    return {
        "x": lambda at: scale(at.timestamp()),
        "hours": edges[::4],
        "now": min(max(visit.moment.at, start), end),
        "activity": list(zip(edges, counts, seqs[1:], strict=False)),
        "busiest": max(1, *counts),
        "members": visit.rows("members"),
        "marks": marks,
        "called": {(window.name, record.stream) for window, record in calls},
    }


@page("slots/{when}/{name}", "day")
def slot(visit: Visit, when: str, name: str) -> Content:
    try:
        windows = _windows(visit, date.fromisoformat(when))
    except ValueError:
        raise InputError(f"{when[:60]!r} is not a date, such as 2025-06-02") from None
    window = next((each for each in windows if each.name == name), None)
    if window is None:
        raise RefusalError("not_found", f"{when} has no slot called {name[:60]!r}")
    gross = _gross(visit, window)
    kinds = {payment: _by_kind(records) for payment, records in gross.items()}
    sizes: dict[str, Decimal] = defaultdict(Decimal)
    for (kind, _), amount in (part for parts in kinds.values() for part in parts.items()):
        sizes[kind] += abs(amount)
    ranked = sorted(sizes, key=lambda kind: -sizes[kind])
    chosen = next((r for r in window.payments if r["payment"] == visit.given.get("payment")), None)
    chosen = chosen or max(window.payments, key=lambda r: len(gross[r["payment"]]), default=None)
    parts = sorted(gross[chosen["payment"]] if chosen else (), key=_largest_first)
    skipped = visit.number("skip", 0)
    return {
        "window": window,
        "windows": windows,
        "when": when,
        "colours": {kind: min(n, _COLOURS) for n, kind in enumerate(ranked)},
        "bars": {
            row["payment"]: _bars(kinds.get(row["payment"], {}), row["net"], totals)
            for totals in window.by_currency().values()
            for row in totals.payments
        },
        "gross": gross,
        "chosen": chosen,
        "parts": parts[skipped : skipped + _LISTED],
        "skipped": skipped,
    }


def _gross(visit: Visit, window: Window) -> dict[str, list[Record]]:
    """The events that booked each payment's obligations. A failed one may be in a later one too."""
    payments = {row["payment"] for row in window.payments}
    taken = {
        number: event.payment
        for event in (record.event for record in _opening(visit, window))
        if isinstance(event, ObligationsMoved) and event.status == "instructed"
        for number in event.obligations
        if event.payment in payments
    }
    gross: dict[str, list[Record]] = {payment: [] for payment in payments}
    for record in visit.numbered(taken):
        gross[str(taken[record.seq])].append(record)
    return gross


def _largest_first(record: Record) -> Decimal:
    event: Any = record.event
    return -abs(Decimal(event.amount))


def _by_kind(records: Iterable[Record]) -> dict[tuple[str, bool], Decimal]:
    """Debits and credits of a kind stay apart, as they do in the books."""
    sums: dict[tuple[str, bool], Decimal] = defaultdict(Decimal)
    for event in (record.event for record in records):
        if isinstance(event, ObligationBooked):
            sums[event.kind, event.amount > 0] += event.amount
    return sums


def _bars(kinds: dict[tuple[str, bool], Decimal], net: Decimal, totals: Totals) -> Content:
    """In percent of the width: credits stacked left of the middle, and debits right of it."""
    sides = (abs(row[c]) for row in totals.payments for c in ("owed_by_member", "owed_to_member"))
    widest = float(max(sides)) or 1
    x = Scale(-widest, widest, 0, 100)

    def span(start: Decimal, amount: Decimal) -> Content:
        left, right = sorted((x(float(start)), x(float(start + amount))))
        return {"x": left, "width": round(max(right - left, 0.15), 2), "amount": amount}

    reached, segments = {True: ZERO, False: ZERO}, []
    for (kind, is_debit), amount in sorted(kinds.items()):
        segments.append(span(reached[is_debit], amount) | {"kind": kind})
        reached[is_debit] += amount
    return {"segments": segments, "net": span(ZERO, net)}
