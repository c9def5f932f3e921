"""A demo's agenda: commands and appointments, played in order of time against a `Ledger`."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from itertools import count
from time import sleep
from typing import Any

from msgspec import Struct

from novate.clearing.kernel.book import EPOCH
from novate.clearing.kernel.calendar import Calendar
from novate.errors import UnavailableError
from novate.ledger import Ledger
from novate.views.moments import opening
from novate_events.base import Command
from novate_events.outcomes import Answer
from novate_events.parsing import to_command
from novate_events.trades import SubmitTrade

Rows = list[dict[str, Any]]
Script = Callable[["Stage"], None]

_BANK_TAKES = timedelta(minutes=5)


class Scene(Struct, frozen=True):
    """One step of a story. Its `sums` are named amounts, to be shown in a column."""

    at: datetime
    title: str
    text: str
    sums: dict[str, Decimal] = {}


class Stage:
    """Counts what became of the input's `rows`, and keeps `notes` and `scenes` for the summary.

    The bank settles each payment in its slot, except those for which `withholds` says no.
    """

    def __init__(
        self,
        ledger: Ledger,
        progress: Callable[[int, int], None],
        listener: Callable[[Scene], None],
    ) -> None:
        self.ledger, self._progress, self._listener = ledger, progress, listener
        self.scenes: list[Scene] = []
        self.rules = opening(next(ledger.events())).rulebook
        self.calendar = Calendar(self.rules.zone, self.rules.closing_days)
        self.rows, self.novated = 0, 0
        self.skipped: Counter[str] = Counter()
        self.rejections: Counter[str] = Counter()
        self.notes: list[str] = []
        self.refused: list[Answer] = []
        self.withholds: Callable[[dict[str, Any]], bool] = lambda payment: False
        self.now = EPOCH
        self._agenda: list[tuple[datetime, int, Command | Callable[[], object]]] = []
        self._order, self._ids = count(), count(1)

    def at(self, day: date, clock: str) -> datetime:
        return self.calendar.at(day, time.fromisoformat(clock))

    def plan(self, at: datetime, kind: str, /, **fields: object) -> str:
        """Put a command on the agenda, and return its id. Write `from_` for `from`."""
        command = self._command(at, kind, fields)
        self.plan_all([command])
        return command.id

    def plan_all(self, commands: Iterable[Command]) -> None:
        for command in commands:
            heapq.heappush(self._agenda, (command.at or self.now, next(self._order), command))

    def meet(self, at: datetime, action: Callable[[], object]) -> None:
        """Have someone look at the ledger at that moment, and act."""
        heapq.heappush(self._agenda, (at, next(self._order), action))

    def do(self, kind: str, /, **fields: object) -> str:
        """Submit a command now, during a meeting."""
        command = self._command(self.now, kind, fields)
        self._submit([command])
        return command.id

    def show(self, view: str, /, **where: object) -> Rows:
        return self.ledger.show(view, where=where).rows

    def tell(self, scene: Scene) -> None:
        self.scenes.append(scene)
        self._listener(scene)

    def days(self, first: date, last: date) -> list[date]:
        every = (first + timedelta(number) for number in range((last - first).days + 1))
        return [day for day in every if self.calendar.is_open(day)]

    def bank(self, day: date) -> None:
        """The bank answers five minutes into each of the day's slots."""
        for slot in self.rules.slots:
            opens = self.calendar.at(day, slot.opens, slot.zone)
            self.meet(opens + _BANK_TAKES, partial(self._settle, day))

    def play(self, until: datetime) -> None:
        """Work through the agenda. Commands that follow one another go in one submission."""
        self.meet(until, lambda: None)
        total, batch = len(self._agenda), list[Command]()
        while self._agenda and self._agenda[0][0] <= until:
            at, _, item = heapq.heappop(self._agenda)
            if seconds := self._seconds_until(at):
                self._submit(batch)
                batch = []
                self._wait(seconds)
            self.now = at
            if isinstance(item, Command):
                batch.append(item)
                continue
            self._submit([*batch, self._command(self.now, "advance_clock", {})])
            batch = []
            item()
            self._progress(max(0, total - len(self._agenda)), total)

    def _seconds_until(self, moment: datetime) -> float:
        """How long the way to that moment takes on the wall's clock."""
        return 0

    def _wait(self, seconds: float) -> None:
        sleep(seconds)

    def _settle(self, day: date) -> None:
        due = self.show("netting", date=day, status="instructed")
        paid = (each["payment"] for each in due if not self.withholds(each))
        self._submit([self._command(self.now, "confirm_payment", {"payment": p}) for p in paid])

    def _command(self, at: datetime, kind: str, fields: dict[str, object]) -> Command:
        named = {name.rstrip("_"): value for name, value in fields.items()}
        return to_command({"type": kind, "id": f"demo-{next(self._ids)}", "at": at, **named})

    def _submit(self, commands: list[Command]) -> None:
        answers = self.ledger.submit(commands) if commands else []
        for command, answer in zip(commands, answers, strict=True):
            if answer.outcome == "unknown":
                raise UnavailableError(f"the sequencer gave no answer to {command.id}")
            if not isinstance(command, SubmitTrade):
                self.refused += [answer] if answer.code else []
            elif answer.code:
                self.rejections[answer.code] += 1
            else:
                self.novated += 1
