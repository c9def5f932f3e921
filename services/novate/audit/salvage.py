"""A sound export from a damaged journal, which is only read.

The events before the damage keep their bytes. Later commands are decided again, each at its own
time and under its own actor, as far as the hash chain shows that none is missing.
"""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain
from pathlib import Path
from typing import Literal

import msgspec

from novate.audit.archive import export, paged, require_new
from novate.audit.checkpoint import Checkpoint
from novate.audit.invariants import audited
from novate.errors import DamagedError, UnavailableError
from novate.journal.chain import START, UNREADABLE, Page, decode
from novate.journal.embedded import EmbeddedJournal
from novate.journal.protocol import Journal
from novate.journal.strays import Follower
from novate.sequencer.core import Sequencer
from novate.sequencer.decisions import Batch, Request
from novate.views.keeper import Progress
from novate_events.outcomes import Rejected
from novate_events.parsing import MalformedCommandError, recorded_command
from novate_events.record import NO_COMMAND, Record, decode_known

Fate = Literal["same", "changed", "rejected", "left_out"]


class Later(msgspec.Struct, frozen=True):
    """A command that came after the damage, and its `fate` in the export.

    It has the `same` answer and postings, or is accepted with `changed` ones, or is now `rejected`.
    It is `left_out` if something before it is lost. `seq` is its place in the damaged journal.
    """

    seq: int
    id: str
    actor: str
    fate: Fate
    message: str = ""


class Salvage(msgspec.Struct, frozen=True):
    """`intact` is the last event that kept its bytes, and `head` is the end of the export.

    It `is_cut_short` if the damaged journal had, or may have had, more than could be trusted.
    """

    intact: Checkpoint
    head: Checkpoint
    damage: str | None
    later: list[Later]
    is_cut_short: bool

    @property
    def is_faithful(self) -> bool:
        """Whether nothing was lost, and every sender's answer still holds."""
        return not self.is_cut_short and all(each.fate == "same" for each in self.later)


def salvage(journal: Journal, path: Path, progress: Progress) -> Salvage:
    require_new(path)
    remains = _Remains(journal)
    try:
        scratch = tempfile.TemporaryDirectory(prefix="salvage-", dir=path.parent)
    except OSError as error:
        raise UnavailableError(f"{path}: {error.strerror}") from None
    with scratch, closing(EmbeddedJournal(Path(scratch.name))) as new:
        new.create(paged(remains.intact()))
        intact = new.local().head()
        if intact == START:
            raise remains.damage or DamagedError(1, "it is missing")
        later = list(_Replay(new).run(remains.later()))
        head = export(new, path, progress)
    later += (
        Later(first.seq, first.command_id, first.actor, "left_out", "send it again if it is wanted")
        for first in remains.unvouched
    )
    return Salvage(
        intact=Checkpoint(*intact),
        head=Checkpoint(*head),
        damage=str(remains.damage) if remains.damage else None,
        later=later,
        is_cut_short=remains.is_cut_short,
    )


class _Remains:
    """One pass over a journal's bytes: ask for `intact`, and then for `later`."""

    def __init__(self, journal: Journal) -> None:
        self.damage: DamagedError | None = None
        self.is_cut_short = False
        self.unvouched: list[Record] = []
        """The first records of commands that can be read, and that the chain does not reach."""
        self._journal = journal
        self._commands = self._whole_commands()
        self._current: list[Page] = []

    def intact(self) -> Iterator[tuple[Record, bytes]]:
        try:
            for record in audited(self._numbered()):
                if record.last:
                    yield from zip(*self._current.pop(), strict=True)
        except DamagedError as error:
            self.damage = error

    def later(self) -> Iterator[list[Record]]:
        return (page.records for page in chain(self._current, self._commands))

    def _numbered(self) -> Iterator[Record]:
        seq = 0
        for page in self._commands:
            self._current = [page]
            for data in page.stored:
                seq += 1
                yield decode(data, seq)

    def _whole_commands(self) -> Iterator[Page]:
        page, source = Page([], []), self._vouched()
        for seq, data in enumerate(source, 1):
            try:
                page.records.append(decode_known(data))
            except UNREADABLE as error:
                self._lose(DamagedError(seq, f"it cannot be read ({error})"))
                self.unvouched[:0] = list(_firsts(source))
                break
            page.stored.append(data)
            if page.records[-1].last:
                yield page
                page = Page([], [])
        if page.records:
            self._lose(DamagedError(page.records[-1].seq + 1, "its command is cut short"))
            self.unvouched[:0] = _firsts(page.stored)

    def _vouched(self) -> Iterator[bytes]:
        """The chain's records, each once the next one, or the journal's own seal, has named it."""
        follower, held = Follower(START), list[bytes]()
        try:
            for data in self._journal.remains():
                if follower.takes(data):
                    yield from held
                    held = [data]
                    self.unvouched.clear()
                else:
                    self.unvouched += _firsts([data])
        except DamagedError as error:
            self._lose(error)
        if self._journal.seals(follower.head):
            yield from held
            try:
                follower.require_no_doubt()
            except DamagedError as error:
                self._lose(error)
        else:
            seq = max(1, follower.head.seq)
            self._lose(DamagedError(seq, "it has been altered, or the event after it is lost"))
            self.unvouched[:0] = _firsts(held)

    def _lose(self, error: DamagedError) -> None:
        self.damage, self.is_cut_short = self.damage or error, True


def _firsts(stored: Iterable[bytes]) -> Iterator[Record]:
    for data in stored:
        with suppress(*UNREADABLE):
            if (record := decode_known(data)).command is not NO_COMMAND:
                yield record


class _Replay:
    """Writes later commands to the new journal. Its timetable runs afresh between them."""

    def __init__(self, journal: EmbeddedJournal) -> None:
        self._file = journal.local()
        self._now = self._file.record(self._file.head().seq).at
        self._sequencer = Sequencer(self._file, journal.folder(), lambda: self._now)

    def run(self, commands: Iterable[Sequence[Record]]) -> Iterator[Later]:
        for records in commands:
            first = records[0]
            self._now = first.at
            if first.command is NO_COMMAND:
                self._commit(self._sequencer.pass_time(first.at))
            else:
                yield Later(first.seq, first.command_id, first.actor, *self._fate(records))

    def _fate(self, records: Sequence[Record]) -> tuple[Fate, str]:
        first = records[0]
        if isinstance(records[-1].event, Rejected):
            # Its sender was told no, and may have sent another in its place.
            if not self._file.find([first.command_id]):
                self._commit(self._sequencer.repeat(records))
            return "same", ""
        try:
            request = Request(recorded_command(bytes(first.command)), first.actor)
        except MalformedCommandError as error:
            return "left_out", str(error)
        batch = self._sequencer.decide([request])
        self._commit(batch)
        if (answer := batch.answers[0]).outcome != "accepted":
            return "rejected", f"{answer.code}: {answer.message}"
        today = [each for each in batch.page.records if each.command_id == first.command_id]
        if _effects(today) != _effects(records):
            return "changed", f"see `novate explain command {first.command_id}`"
        return "same", ""

    def _commit(self, batch: Batch) -> None:
        if batch.page.records:
            self._file.append(batch.page)


def _effects(records: Sequence[Record]) -> list[object]:
    """Not whole events, since they hold sequence numbers, and those have moved."""
    return [(type(each.event), each.stream, each.event.postings) for each in records]
