"""The one write path: idempotency, the clock, the timetable, a rule, and the envelope."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from hashlib import sha256
from typing import Protocol

from msgspec import Raw, Struct, msgpack
from msgspec.structs import replace

from novate.clearing.corrections.authority import decide
from novate.clearing.kernel.book import EPOCH, Book
from novate.clearing.kernel.citation import cited
from novate.clearing.kernel.conservation import Tally, require_balanced
from novate.clearing.kernel.engine import evolve
from novate.clearing.kernel.incidents import attempt
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Unit
from novate.clearing.kernel.timetable import next_steps
from novate.clearing.margin.cover import assess
from novate.clearing.reference.contracts import foresee
from novate.clearing.reference.models import VALUED_TOGETHER
from novate.journal.chain import Page
from novate.rulebooks import FIRST_YEAR, LAST_YEAR, foreign_commands
from novate.sequencer.failures import Failures, Savepoint, SpoiltError
from novate.sequencer.memory import Memory
from novate.sequencer.reading_back import is_readable, written
from novate_events.authority import ProposalMade
from novate_events.base import Command, Event, type_name
from novate_events.ids import member_of
from novate_events.money import exact
from novate_events.outcomes import AWAITING_APPROVAL, Answer, Code, Rejected
from novate_events.parsing import MalformedCommandError, recorded_command
from novate_events.record import FORMAT, NO_COMMAND, Record, encode

TIMETABLE = "timetable"
"""The actor of the events that the passing of time causes."""

MAX_JUMP = timedelta(days=400)
_EARLIEST, _LATEST = (datetime(year, 1, 2, tzinfo=UTC) for year in (FIRST_YEAR, LAST_YEAR))


class Garbage(Struct, frozen=True):
    """A message that is no command. It is recorded as rejected, and does not use up its `id`."""

    id: str
    excerpt: str
    cause: str


class Request(Struct, frozen=True, gc=False):
    """`atomic` is, on the first request of an atomic batch, the number of requests in it."""

    command: Command | Garbage
    actor: str
    atomic: int = 0


class History(Protocol):
    """The commands decided before this batch."""

    def find(self, ids: Iterable[str]) -> dict[str, int]: ...

    def command(self, first: int) -> list[Record]: ...


class Batch:
    """Decides requests against a memory, and collects the records to commit and the answers.

    After a `SpoiltError` both are worthless: see `decided`. Without `reads_back`, whoever commits
    the page must call `read_back` on its records.
    """

    def __init__(
        self,
        memory: Memory,
        history: History,
        failures: Failures | None = None,
        *,
        reads_back: bool = True,
    ) -> None:
        self._reads_back, self._buffer = reads_back, bytearray()
        self.page = Page([], [])
        self.answers: list[Answer] = []
        self._memory, self._book, self._history = memory, memory.book, history
        self._failures = failures or Failures()
        self._earlier: Mapping[str, int] = {}
        self._decided: dict[str, slice] = {}
        self._units: dict[int, Unit] = {}
        self._at: datetime | None = None
        self._clauses = memory.book.rules.clauses
        self._foreign = foreign_commands(memory.book.rules.name)
        self._book.scratch.failed = self._failures.steps
        self._book.scratch.recall = self._recall

    def decide(self, requests: Sequence[Request], wall: datetime) -> None:
        """Answer each request."""
        self._earlier = self._history.find([request.command.id for request in requests])
        if saved := self._failures.savepoint:
            self.page = Page(list(saved.page.records), list(saved.page.stored))
            self.answers, self._decided = list(saved.answers), dict(saved.decided)
        try:
            self._answer_all(requests, wall)
        except SpoiltError:
            self._failures.unsaved = len(self.answers)
            raise

    def _answer_all(self, requests: Sequence[Request], wall: datetime) -> None:
        atomic, start, unsaved = range(0), len(self.answers), self._failures.unsaved
        with exact():
            for index, request in enumerate(requests[start:], start):
                if unsaved is not None and index > unsaved and index not in atomic:
                    unsaved = None
                    self._save()
                if (index - start) % VALUED_TOGETHER == 0:
                    ahead = (each.command for each in requests[index : index + VALUED_TOGETHER])
                    foresee(self._book, (each for each in ahead if each.id not in self._earlier))
                if request.atomic:
                    atomic = range(index, index + request.atomic)
                if index not in atomic:
                    answer = self._answer(index, request, wall)
                elif failed := self._failures.batches.get(atomic.start):
                    answer = self._answer(index, request, wall, _fallen(requests, index, failed))
                elif (answer := self._answer(index, request, wall)).outcome != "accepted":
                    raise self._failures.of_batch(atomic.start, index, _rejection(answer))
                self.answers.append(answer)

    def _save(self) -> None:
        self._failures.savepoint = Savepoint(
            memory=msgpack.encode(self._memory),
            page=Page(list(self.page.records), list(self.page.stored)),
            answers=list(self.answers),
            decided=dict(self._decided),
        )

    def pass_time(self, until: datetime) -> None:
        """Run every step due up to a moment, in order, each at its own time."""
        book = self._book
        while book.now != EPOCH and (book.scratch.next_step or until) <= until:
            due, actions = next_steps(book)
            book.scratch.next_step = due
            if due > until:
                break
            book.set_time(due)
            self._run_steps(actions)
        if until > book.now:
            book.set_time(until)

    def repeat(self, records: Sequence[Record]) -> None:
        """Record another journal's rejected command as it stands, at its own time."""
        first, events = records[0], list[Event]()
        self.pass_time(first.at)
        self._take([record.event for record in records], events)
        self.record(events, first.command_id, first.actor, first.command)

    def suppose(self, source: Iterable[Event]) -> None:
        """Record what no command asked for. Only for a batch that is never committed."""
        events = list[Event]()
        with exact():
            self._run(source, events)
        self.record(events, TIMETABLE, TIMETABLE)

    def _run_steps(self, actions: Iterable[tuple[str, str]]) -> None:
        book, scratch, events = self._book, self._book.scratch, list[Event]()
        scratch.is_unattended = True
        try:
            with exact():
                for action, subject in actions:
                    self._run(attempt(book, scratch.wiring.actions[action], subject), events)
            self.record(events, f"{TIMETABLE}/{book.calendar.shown(book.now)}", TIMETABLE)
        except Exception as error:
            if scratch.unit is None:
                raise
            raise self._failures.of_step(scratch.unit, error) from None
        scratch.is_unattended = False

    def _answer(
        self, index: int, request: Request, wall: datetime, fallen: Rejected | None = None
    ) -> Answer:
        """`fallen` is its rejection, if it is part of an atomic batch that has failed."""
        command = request.command
        if isinstance(command, Garbage):
            refusal = Rejected(Code.MALFORMED.value, command.cause)
            evolve(self._book, refusal)
            self.record([refusal], command.id, request.actor, Raw(encode(command.excerpt)))
            return answer_in(self.page.records[-1])
        if command.id in self._earlier:
            return _again(command, self._history.command(self._earlier[command.id]))
        if command.id in self._decided:
            return _again(command, self.page.records[self._decided[command.id]])
        events: list[Event] = []
        failed, is_timed = self._failures.commands.get(index), False
        try:
            if fallen:
                # Not even its `at` takes effect. A wall clock goes on regardless.
                if self._book.clock == "wall":
                    self.pass_time(wall)
                self._take((*(failed.events[:-1] if failed else ()), fallen), events)
            elif failed and not failed.moves_clock:
                self._take(failed.events, events)
            else:
                refused = self._set_clock(command, wall)
                is_timed = True
                self._decide(request, command, refused or (failed.events if failed else ()), events)
            start = len(self.page.records)
            self.record(events, command.id, request.actor, Raw(encode(command)))
        except SpoiltError:
            raise
        except Exception as error:
            if unit := self._book.scratch.unit:
                raise self._failures.of_step(unit, error) from None
            raise self._failures.of_command(
                index, command.id, error, moves_clock=is_timed
            ) from None
        self._decided[command.id] = slice(start, start + len(events))
        return answer_in(self.page.records[-1])

    def _set_clock(self, command: Command, wall: datetime) -> Sequence[Event]:
        """Bring the timetable up to a command's time, or return the rejection of that time."""
        # Times in two zones compare slowly, and a file's commands often share one time.
        if command.at is None or command.at != self._at:
            try:
                moment = _moment(self._book, command, wall)
            except Rejection as rejection:
                return (rejection.event,)
            if moment is not self._book.now:
                self.pass_time(moment)
            # Only a fixed offset: within one named zone, a repeated hour's two times are equal.
            is_fixed = command.at and type(command.at.tzinfo) is timezone
            self._at = command.at if is_fixed else None
        return ()

    def _decide(
        self, request: Request, command: Command, refusal: Sequence[Event], events: list[Event]
    ) -> None:
        book, kind = self._book, type(command)
        if refusal:
            self._take(refusal, events)
            return
        try:
            if kind in self._foreign:
                raise self._not_offered(kind)
            book.scratch.actor, book.scratch.tally = request.actor, Tally()
            self._run(decide(book, command), events)
            book.scratch.tally.require_sound(book.rounding)
        except Rejection as rejection:
            if events:
                raise
            self._take((rejection.event,), events)
        if not events:
            raise BrokenInvariantError("the rule neither accepted nor rejected")

    def _run(self, source: Iterable[Event], events: list[Event]) -> None:
        self._take(source, events)
        if self._book.scratch.unassessed:
            self._take(assess(self._book), events)

    def _take(self, source: Iterable[Event], events: list[Event]) -> None:
        book = self._book
        if self._clauses:
            source = (cited(self._clauses, event) for event in source)
        for event in source:
            if event.postings:
                require_balanced(event)
                if day := getattr(event, "value_date", None):
                    book.require_open_day(day)
            book.scratch.tally.add(event)
            events.append(event)
            evolve(book, event)
            if book.scratch.unit:
                self._units[book.seq] = book.scratch.unit

    def _not_offered(self, kind: type[Command]) -> Rejection:
        theirs, ours = self._foreign[kind], self._book.rules.name
        message = f"{type_name(kind)} belongs to the {theirs} rulebook; this ledger follows {ours}"
        return Rejection(Code.NOT_OFFERED, message)

    def record(
        self, events: Sequence[Event], command_id: str, actor: str, command: Raw = NO_COMMAND
    ) -> None:
        """Put events that the book has taken into envelopes, and chain them."""
        memory, book = self._memory, self._book
        streams, seq = memory.streams, book.seq - len(events)
        for event in events:
            seq += 1
            stream = event.stream()
            number = streams[stream] = streams.get(stream, 0) + 1
            day = getattr(event, "value_date", None) or book.today
            record = Record(
                FORMAT, seq, memory.digest, book.now, day, command_id, actor,
                stream, number, seq == book.seq, event, command,
            )  # fmt: skip
            try:
                stored = written(record, self._buffer, reads_back=self._reads_back)
            except BrokenInvariantError:
                book.scratch.unit = self._units.get(seq)
                raise
            memory.digest, command = sha256(stored).hexdigest(), NO_COMMAND
            self.page.records.append(record)
            self.page.stored.append(stored)

    def _recall(self, command_id: str) -> Sequence[Record]:
        if command_id in self._decided:
            return self.page.records[self._decided[command_id]]
        first = self._history.find([command_id]).get(command_id)
        return self._history.command(first) if first else ()


def decided(
    recover: Callable[[], Memory], history: History, work: Callable[[Batch], None]
) -> Batch:
    """Do some work on a batch until nothing fails halfway. `recover` gives an unspoilt memory.

    The first try reads its events back at the end, which is quicker. Later ones read each as it
    comes, and so find the command or the step that is at fault.
    """
    failures, memory, is_careful = Failures(), recover(), False
    while True:
        batch, is_done = Batch(memory, history, failures, reads_back=is_careful), False
        with suppress(SpoiltError):
            work(batch)
            is_done = True
        if not (is_careful or is_readable(batch.page.stored)):
            failures = Failures()
        elif is_done:
            return batch
        is_careful = True
        memory = failures.savepoint.put_back(memory) if failures.savepoint else recover()


def _rejection(answer: Answer) -> Rejected:
    figures, clause = answer.figures or {}, answer.clause or ""
    member = member_of(figures["account"]) if "account" in figures else None
    return Rejected(answer.code or "", answer.message or "", figures, member, clause=clause)


def _fallen(requests: Sequence[Request], index: int, failed: tuple[int, Rejected]) -> Rejected:
    """The command that brought an atomic batch down keeps its own reason. The others name it."""
    culprit, rejected = failed
    name = requests[culprit].command.id
    if index == culprit:
        return replace(rejected, batch=name)
    message = f"its atomic batch failed, since {name} was rejected as {rejected.code}"
    return Rejected(Code.BATCH_FAILED.value, message, batch=name)


def _moment(book: Book, command: Command, wall: datetime) -> datetime:
    """When a command takes effect. Time never runs backwards."""
    at = command.at
    if (book.clock == "wall") != (at is None):
        advice = "stamps the time itself: leave out" if at else "needs the time in"
        raise Rejection(Code.CLOCK_MODE, f"this ledger has a {book.clock} clock and {advice} `at`")
    if at is None:
        return max(book.now, wall)
    if at == book.now != EPOCH:
        return book.now
    if not _EARLIEST <= at < _LATEST:
        raise Rejection(Code.CLOCK_JUMP, f"the calendar runs from {FIRST_YEAR} to {LAST_YEAR}")
    if at < book.now or (at - book.now > MAX_JUMP and book.now != EPOCH):
        now = book.calendar.shown(book.now)
        code, relation = (
            (Code.CLOCK_REGRESSION, "before")
            if at < book.now
            else (Code.CLOCK_JUMP, f"more than {MAX_JUMP.days} days after")
        )
        raise Rejection(code, f"{at.isoformat()} is {relation} the ledger's time, {now}", now=now)
    return at.astimezone(UTC)


def answer_in(last: Record) -> Answer:
    """A command's answer, from its last record."""
    event = last.event
    if isinstance(event, Rejected):
        reasons = event.code, event.message, event.clause or None, event.figures or None
        return Answer(last.command_id, "rejected", last.seq, *reasons)
    if isinstance(event, ProposalMade) and (terms := event.terms).command:
        message = f"{terms.command} does nothing until another operator approves {terms.id}"
        if terms.objection:
            message += f". As things stand it would be rejected: {terms.objection}"
        return Answer(last.command_id, "accepted", last.seq, AWAITING_APPROVAL, message)
    return Answer(last.command_id, "accepted", last.seq)


def _again(command: Command, records: Sequence[Record]) -> Answer:
    """The first answer again, unless the id has come back with other content."""
    stored = bytes(records[0].command)
    with suppress(MalformedCommandError):
        if stored == encode(command) or recorded_command(stored) == command:
            return answer_in(records[-1])
    message = f"the id {command.id} was used for another command, in event {records[0].seq}"
    message += "; give this one a new id"
    return Answer(command.id, "rejected", records[-1].seq, Code.ID_CONFLICT.value, message)
