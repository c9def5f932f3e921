"""Writing every member's reports into a folder, at the rulebook's times."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time
from pathlib import Path
from threading import Event

from novate.base_ledger import BaseLedger
from novate.clearing.kernel.calendar import DAY, Calendar
from novate.errors import UnavailableError
from novate.gateways.outgoing import write_whole
from novate.reports.building import build, house_calendar
from novate.reports.declarations import Declaration, declarations
from novate.reports.formats import FORMATS, Format
from novate.views.moments import opening
from novate_events.rulebook import AdvanceClock

_MARK = ".published"
_POLL_SECONDS = 5
_log = logging.getLogger(__name__)


class Publisher:
    """It goes on from the last time that it finished; in a new folder, from `first` or today.

    `send` is given the files by their names in the folder, if they are not simply to be written.
    """

    def __init__(
        self,
        ledger: BaseLedger,
        folder: Path,
        formats: Sequence[Format],
        first: date | None = None,
        send: Callable[[Mapping[str, bytes]], object] | None = None,
    ) -> None:
        self._send = send or self._write
        self._ledger, self._folder, self._formats = ledger, folder, formats
        self._opened = opening(next(ledger.events()))
        rules = self._opened.rulebook
        self._calendar, self._first = Calendar(rules.zone, rules.closing_days), first
        self._done: datetime | None = None
        if first is None and (folder / _MARK).exists():
            self._done = datetime.fromisoformat((folder / _MARK).read_text())

    def serve(self, stopping: Event) -> None:
        while True:
            try:
                self.catch_up(stopping)
            except UnavailableError as error:
                _log.warning("waiting for the ledger", extra={"cause": str(error)})
            if stopping.wait(_POLL_SECONDS):
                return

    def catch_up(self, stopping: Event) -> None:
        """A report goes out only once the journal has passed its time, and so is final."""
        is_wall = self._opened.clock == "wall"
        now = datetime.now(UTC) if is_wall else self._ledger.moment().at
        if now.timestamp() <= 0:
            return
        self._calendar = house_calendar(self._ledger, self._opened.rulebook)
        if not (self._first or self._done):
            # If it is stopped before its first report, it must not start afresh on a later day.
            midnight = self._calendar.at(self._calendar.day_of(now), time.min)
            write_whole(self._folder / _MARK, midnight.isoformat().encode())
        self._first = self._first or self._calendar.day_of(self._done or now)
        for due, names in self._schedule(self._first, now):
            if is_wall and self._ledger.moment().at <= due:
                self._ledger.submit([AdvanceClock(id=f"reports/{now.isoformat()}")])
            if stopping.is_set() or self._ledger.moment().at <= due:
                return
            self._publish(due, names)
            write_whole(self._folder / _MARK, due.isoformat().encode())
            self._done, self._first = due, self._calendar.day_of(due)

    def _schedule(self, day: date, now: datetime) -> Iterator[tuple[datetime, list[str]]]:
        rulebook, calendar = self._opened.rulebook.name, self._calendar
        while (day := calendar.following(day)) <= calendar.day_of(now):
            names: dict[datetime, list[str]] = {}
            for name, each in declarations(rulebook).items():
                for clock in each.times[rulebook] if self._is_due(each, day) else ():
                    names.setdefault(calendar.at(day, clock), []).append(name)
            for due in sorted(names):
                if due < now and (self._done is None or due > self._done):
                    yield due, names[due]
            day += DAY

    def _is_due(self, declaration: Declaration, day: date) -> bool:
        number, add = declaration.day.get(self._opened.rulebook.name), self._calendar.add
        if number == -1:
            return add(day, 1).month != day.month
        return number is None or add(day.replace(day=1) - DAY, number) == day

    def _publish(self, due: datetime, names: list[str]) -> None:
        ledger, local = self._ledger, due.astimezone(self._calendar.zone)
        begun = next(ledger.events(types=["member_admitted"]), None)
        if begun is None or begun.at > due:
            return
        members = [row["member"] for row in ledger.show("members", as_of=due).rows]
        for member in members:
            files = {}
            for name in names:
                report = build(ledger, name, member=member, account=None, as_of=due)
                for form in self._formats:
                    file = f"{member}/{local:%Y-%m-%d}/{local:%H%M}-{name}.{FORMATS[form][1]}"
                    files[file] = report.render(form)
            self._send(files)
        _log.info("published", extra={"due": local.isoformat(), "reports": names})

    def _write(self, files: Mapping[str, bytes]) -> None:
        for name, content in files.items():
            write_whole(self._folder / name, content)
