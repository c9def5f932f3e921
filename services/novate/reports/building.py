"""Filling a declaration with one member's rows, as of a moment."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

from novate.clearing.kernel.calendar import DAY, Calendar
from novate.errors import InputError
from novate.reports.declarations import Part, Period, declared
from novate.reports.formats import Report, Section
from novate.reports.journal_rows import SOURCES
from novate.views import moments
from novate.views.cells import as_text
from novate.views.moments import AsOf, Moment
from novate.views.readable import ReadableLedger
from novate_events.ids import HOUSE, member_of
from novate_events.money import exact
from novate_events.rulebook import Rulebook

Row = dict[str, Any]
_RECENT_DAYS = 60


def build(
    ledger: ReadableLedger, name: str, *, member: str, account: str | None, as_of: Moment | None
) -> Report:
    """Its day is that of the moment asked for, even if the last event is older."""
    rules = moments.opening(next(ledger.events())).rulebook
    name, declaration = declared(rules.name, name)
    calendar, moment = house_calendar(ledger, rules), ledger.moment(as_of)
    asked = moment.seq if as_of is None else moments.parse(as_of, calendar.zone)
    day = calendar.day_of(asked if isinstance(asked, datetime) else moment.at)
    if not 1970 < day.year < 9000:
        raise InputError(f"there is no report for {day}")
    found = ledger.show("members", as_of=moment.seq, where={"member": member}).rows
    if not found:
        raise InputError(f"no member {member!r:.60} had been admitted by event {moment.seq}")
    if account and (
        member_of(account) != member
        or not ledger.show("accounts", as_of=moment.seq, where={"account": account}).rows
    ):
        raise InputError(f"{member} had no account {account!r:.60} by event {moment.seq}")
    source = _Source(ledger, moment, calendar, day, asked=as_of)
    with exact():
        sections = [
            _section(part, source.rows(part, member, account)) for part in declaration.parts
        ]
    return Report(
        name=name,
        title=declaration.title,
        clause=declaration.clause[rules.name],
        member=member,
        member_name=found[0]["name"],
        account=account,
        day=day,
        as_of=moment,
        sections=sections,
    )


def house_calendar(ledger: ReadableLedger, rules: Rulebook) -> Calendar:
    """The rulebook's business days, and any Good Friday on which the house opens."""
    opened = {row["day"] for row in ledger.show("openings").rows}
    return Calendar(rules.zone, set(rules.closing_days) - opened)


class _Source:
    def __init__(
        self,
        ledger: ReadableLedger,
        moment: AsOf,
        calendar: Calendar,
        day: date,
        asked: Moment | None,
    ) -> None:
        self._asked = asked
        self._ledger, self._moment, self._calendar, self._day = ledger, moment, calendar, day

    def rows(self, part: Part, member: str, account: str | None) -> list[Row]:
        """For one account, a member's rows that name no account are left out."""
        periods = {column: self._period(name) for column, name in part.within.items()}
        if part.view in SOURCES:
            start = self._calendar.at(periods["at"][0], time()) - timedelta(microseconds=1)
            records = self._ledger.events(after=start, as_of=self._moment.seq)
            rows: Iterable[Row] = SOURCES[part.view](self._ledger, records, member)
        else:
            where = {"member": HOUSE if part.public else member}
            rows = self._ledger.show(part.view, as_of=self._as_of(part.view), where=where).rows
        if account and not part.public:
            rows = (row for row in rows if f"{row.get('account')}/".startswith(f"{account}/"))
        return [
            {column: self._local(cell) for column, cell in row.items()}
            for row in rows
            if all(as_text(row[column]) in kept.split() for column, kept in part.only.items())
            and not any(as_text(row[c]) in dropped.split() for c, dropped in part.never.items())
            and all(self._is_within(row[column], period) for column, period in periods.items())
        ]

    def _as_of(self, view: str) -> Moment:
        """A forecast looks ahead from the time asked for, which may be days after any event."""
        is_same = view == "forecast" and self._ledger.moment(self._asked) == self._moment
        return self._asked if is_same and self._asked is not None else self._moment.seq

    def _period(self, name: Period) -> tuple[date, date]:
        day, add = self._day, self._calendar.add
        month = day.replace(day=1)
        return {
            "today": (day, day),
            "eve": (add(day, -1), day),
            "before": (date.min, day - DAY),
            "tomorrow": (day + DAY, add(day, 1)),
            "month": (month, day),
            "last_month": ((month - DAY).replace(day=1), month - DAY),
            "open": (add(day, -1), date.max),
            "recent": (add(day, -_RECENT_DAYS), day),
        }[name]

    def _is_within(self, cell: date | str | None, period: tuple[date, date]) -> bool:
        """A month counts as its first day. What has no date yet is within any period."""
        if isinstance(cell, datetime):
            cell = self._calendar.day_of(cell)
        elif isinstance(cell, str):
            cell = date.fromisoformat(f"{cell}-01")
        first, last = period
        return cell is None or first <= cell <= last

    def _local(self, cell: object) -> object:
        return cell.astimezone(self._calendar.zone) if isinstance(cell, datetime) else cell


def _section(part: Part, rows: Sequence[Row]) -> Section:
    by, sums = part.by.split(), part.sums.split()
    totals = _totals(rows, by, sums) if sums else []
    if part.summary:
        return Section(part.title, (*by, "count", *sums), totals, [])
    columns = tuple(part.columns.split())
    shown = [{column: row[column] for column in columns} for row in rows]
    return Section(part.title, columns, shown, [{c: t[c] for c in (*by, *sums)} for t in totals])


def _totals(rows: Iterable[Mapping[str, Any]], by: list[str], sums: list[str]) -> list[Row]:
    totals: dict[tuple[str, ...], Row] = {}
    for row in rows:
        blank = {c: row[c] for c in by} | {"count": 0} | dict.fromkeys(sums, Decimal(0))
        total = totals.setdefault(tuple(as_text(row[column]) for column in by), blank)
        total["count"] += 1
        for column in sums:
            total[column] += 0 if row[column] is None else row[column]
    return [totals[key] for key in sorted(totals)]
