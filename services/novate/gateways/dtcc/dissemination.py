"""What DTCC's public files of all asset classes share: which rows count, their size and time.

The files name no parties, so this also draws the parties of each trade.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from novate import rulebooks
from novate.clearing.kernel.calendar import DAY, Calendar
from novate.clearing.kernel.sessions import next_span
from novate.errors import InputError
from novate.gateways.dtcc.revisions import ORIGINAL, revisions
from novate.gateways.formats.cells import Figure, Row
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import FilePath, unpacked
from novate.gateways.formats.spelling import Spelling, quoted
from novate.gateways.formats.tables import Table, key, read_table
from novate_events.money import MAX_AMOUNT, rounded
from novate_events.rulebook import LedgerOpened

HEADINGS = ("Dissemination Identifier", "Action type", "Cleared")

_NUMBERS = ("Notional amount-Leg 1", "Fixed rate-Leg 1", "Spread-Leg 1", "Other payment amount")
_DATES = ("Execution Timestamp", "Event timestamp", "Effective Date", "Expiration Date")
# They say how a trade was reported, not what was agreed.
_NO_TERMS = (
    _DATES[0], ORIGINAL, "Event type", "Event timestamp", "Amendment indicator",
    "Mandatory clearing indicator", "Prime brokerage transaction indicator",
    "Large notional off-facility swap election indicator", "Block trade election indicator",
    "Platform identifier", "Unique Product Identifier", "Underlier ID source-Leg 1",
)  # fmt: skip
_ACTIONS = {
    "MODI": "amendment",
    "CORR": "correction",
    "TERM": "termination",
    "EROR": "cancellation",
    "REVI": "revival",
}


class SkippedError(Exception):
    """A row is well formed, but is not a trade that can be submitted. The text is the reason."""


class Report(NamedTuple):
    """A new trade meant for clearing. A `capped` notional is the least that was traded."""

    id: str
    at: datetime
    currency: str
    notional: Decimal
    capped: bool
    row: Row


def is_heading(name: str) -> bool:
    return name in map(key, HEADINGS)


def tables_in(paths: Iterable[FilePath], options: Options | None = None) -> Iterator[Table]:
    """Files as DTCC publishes them, zipped or not."""
    sources = (source for path in paths for source in unpacked(path))
    return (read_table(source, options or Options(), is_heading) for source in sources)


def asset_class(table: Table) -> str:
    """That of most of a file's rows, such as `IR`."""
    column = table.column("Asset Class")
    counts = Counter(row.cells[column].upper() for row in table.regular_rows())
    return max(counts, key=lambda name: counts[name], default="")


class Dissemination:
    """One file's rows, read by column name. `skipped` counts those that are left out."""

    def __init__(self, table: Table, options: Options, asset_class: str) -> None:
        self.table, self._asset_class = table, asset_class
        self.skipped: Counter[str] = Counter()
        self._left_out: set[tuple[str, str]] = set()
        self._asked: dict[str, int | None] = {}
        for name in (*HEADINGS, "Asset Class", "Notional currency-Leg 1", _NUMBERS[0], _DATES[0]):
            table.column(name)
        self._spelling = Spelling(
            table,
            replace(options, zone=options.zone or "UTC"),
            map(table.find, _NUMBERS),
            map(table.find, _DATES),
        )

    def text(self, row: Row, name: str) -> str:
        """A cell in capitals; empty if this layout lacks the column."""
        column = self._find(name)
        return "" if column is None else row.cells[column].upper()

    def number(self, row: Row, name: str, index: int = 0) -> Decimal | None:
        """A cell's number, or the one at `index` in its list."""
        column = self._find(name)
        if column is None:
            return None

        def read(cell: str) -> Decimal | None:
            if not isinstance(cell, Figure):
                cell = "".join(cell.split(";")[index : index + 1]).strip().rstrip("+")
            return self._spelling.number(cell) if cell else None

        return self._spelling.cell(read, row, column)

    def day(self, row: Row, name: str) -> date | None:
        if not self.text(row, name):
            return None
        return self._spelling.cell(self._spelling.day, row, self.table.column(name))

    def executed(self, row: Row) -> datetime:
        """When a trade was made, however late it was reported."""
        return self._spelling.cell(self._spelling.moment, row, self.table.column(_DATES[0]))

    def upfront(self, report: Report) -> Decimal | None:
        """The size of the upfront payment. The files do not say who pays it."""
        row = report.row
        kinds = self.text(row, "Other payment type").split(";")
        amounts = [self.number(row, "Other payment amount", n) for n in range(len(kinds))]
        paid = [(kind, amount) for kind, amount in zip(kinds, amounts, strict=True) if amount]
        currencies = set(self.text(row, "Other payment currency").split(";"))
        if any(kind != "UFRO" for kind, _ in paid):
            self.leave_out("a payment that is no upfront", report.id)
        upfronts = [abs(amount) for kind, amount in paid if kind == "UFRO"]
        if not upfronts:
            return None
        if currencies != {report.currency}:
            self.leave_out("an upfront that is not in the trade's currency", report.id)
        elif upfronts[0] >= MAX_AMOUNT:
            self.leave_out("an upfront out of bounds", report.id)
        else:
            if upfronts[1:]:
                self.leave_out("a second upfront", report.id)
            return rounded(upfronts[0], report.currency)
        return None

    def leave_out(self, reason: str, trade: str) -> None:
        """Count a value with which a trade came, and without which it is submitted."""
        if (reason, trade) not in self._left_out:
            self._left_out.add((reason, trade))
            self.table.omissions.add(reason, f"trade {trade}")

    def tell_unread(self, reports: Iterable[Report]) -> None:
        """Name the columns that nobody asked for, if these trades have a value in them."""
        known = {*self._asked.values(), *map(self.table.find, _NO_TERMS)}
        rows, header = [report.row for report in reports], self.table.header.cells
        unread = [
            quoted(heading)
            for column, heading in enumerate(header)
            if column not in known and any(row.cells[column] for row in rows)
        ]
        if unread:
            self.table.omissions.add("as columns that are not read", ", ".join(unread))

    def _find(self, name: str) -> int | None:
        if name not in self._asked:
            self._asked[name] = self.table.find(name)
        return self._asked[name]

    def reports(self) -> list[Report]:
        """The new trades meant for clearing, in order of time.

        One that was reported late counts from the start of the file's day, so that the files of
        consecutive days follow one another.
        """
        found = list(self._new_trades())
        for report in found:
            if report.capped:
                self.leave_out("the part of a notional above its cap", report.id)
        if not found:
            return []
        [(day, _)] = Counter(sorted(report.at.date() for report in found)).most_common(1)
        start = datetime.combine(day, time(), UTC)
        timely = (report._replace(at=max(report.at, start)) for report in found)
        return sorted(timely, key=lambda report: (report.at, report.id))

    def _new_trades(self) -> Iterator[Report]:
        revised = revisions(self.table.regular_rows(), self.text)
        seen: set[str] = set()
        for row in self.table.regular_rows():
            try:
                if row.number in revised.applied:
                    raise SkippedError("revision, applied to its trade")
                report = self._report(row, revised.latest.get(self.text(row, HEADINGS[0]), row))
                if report.id in revised.cancelled:
                    raise SkippedError("cancelled later in the file")
                if report.id in seen:
                    raise SkippedError("repeated row")
            except SkippedError as reason:
                self.skipped[str(reason)] += 1
            else:
                seen.add(report.id)
                yield report

    def _report(self, first: Row, row: Row) -> Report:
        """`row` has the trade's terms, after any revision of the row that `first` reported it."""
        action, name = self.text(first, "Action type"), self.text(first, HEADINGS[0])
        if self.text(row, "Asset Class") != self._asset_class:
            raise SkippedError("another asset class")
        if action != "NEWT":
            raise SkippedError(_ACTIONS.get(action, "not a new trade"))
        # A revision may say that the trade has been cleared since.
        if self.text(first if self.text(row, "Cleared") in ("", "Y") else row, "Cleared") != "I":
            raise SkippedError("not meant for clearing")
        if not (name.isascii() and name.isalnum() and len(name) <= 60):
            cause = f"{quoted(name)} is not an identifier. A spreadsheet may have rounded it."
            raise self.table.fault(first, self.table.column(HEADINGS[0]), cause)
        at = self.executed(row)
        if not rulebooks.FIRST_YEAR <= at.year <= rulebooks.LAST_YEAR:
            raise self.table.fault(row, self.table.column(_DATES[0]), f"{at.year} is out of range")
        currency = self.text(row, "Notional currency-Leg 1")
        notional = self.number(row, _NUMBERS[0])
        if notional is None or not 1 <= notional < MAX_AMOUNT - 1 or len(currency) != 3:
            raise SkippedError("no usable notional")
        capped = self.text(row, _NUMBERS[0]).endswith("+")
        return Report(
            id=name,
            at=at.astimezone(UTC),
            currency=currency,
            notional=rounded(notional, currency),
            capped=capped,
            row=row,
        )


def parties(trade: str, accounts: Sequence[str], seed: int) -> tuple[str, str]:
    """A buyer and another seller, which depend on the seed and this trade's identifier alone."""
    others = list(dict.fromkeys(accounts))
    if len(others) < 2:
        raise InputError("a trade has two sides: name at least two different accounts")
    draw = int.from_bytes(hashlib.sha256(f"{seed}/{trade}".encode()).digest())
    draw, first = divmod(draw, len(others))
    buyer = others.pop(first)
    return buyer, others[draw % len(others)]


class Hours:
    """When a rulebook takes trades."""

    def __init__(self, rulebook: str) -> None:
        events = rulebooks.opening_events(rulebook, "manual", "")
        rules = next(event for event in events if isinstance(event, LedgerOpened)).rulebook
        self.calendar = Calendar(rules.zone, rules.closing_days)
        self._opens, self._closes = rules.hours["trading"]
        self._sessions = {family: each for each in rules.sessions for family in each.families}

    def close(self, day: date) -> datetime:
        return self.calendar.at(day, self._closes)

    def next_open(self, moment: datetime) -> datetime:
        """That moment if trades are taken then, or else the next opening."""
        day = self.calendar.day_of(moment)
        day = self.calendar.following(day if moment < self.close(day) else day + DAY)
        return max(moment, self.calendar.at(day, self._opens))

    def next_session(self, moment: datetime, family: str) -> datetime:
        """The same, for a family whose service has hours of its own."""
        return max(moment, next_span(self.calendar, self._sessions[family], moment)[0])
