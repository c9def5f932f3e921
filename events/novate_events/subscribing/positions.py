"""What a subscriber asked for, and how far it has come in each stream."""

from typing import Annotated, NamedTuple

import msgspec

from novate_events.base import Event
from novate_events.errors import InputError, LostHistoryError
from novate_events.kafka.streams import is_next
from novate_events.record import Record, digest

_Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class Wanted(NamedTuple):
    """The arguments of `subscribe`."""

    kinds: tuple[type[Event], ...]
    member: str | None
    position: str | None
    follow: bool
    group: str | None
    timeout: float | None


class Last(NamedTuple):
    """A stream's last event.

    The offset, which in a folder is the event's `seq`, is only a shortcut. So a position survives
    a restore, and a move between a folder and Kafka.
    """

    number: _Count
    seal: str
    offset: _Count


class Position:
    def __init__(self, saved: str | None) -> None:
        try:
            self.seen = msgspec.json.decode(saved or "{}", type=dict[str, Last])
        except (msgspec.DecodeError, TypeError):
            raise InputError(f"{str(saved)[:60]!r} is not a subscription's position") from None
        self.numbers = {stream: last.number for stream, last in self.seen.items()}

    def __str__(self) -> str:
        return msgspec.json.encode(self.seen).decode()

    def take(self, record: Record, stored: bytes, offset: int, source: str) -> bool:
        """Move past a record if it is its stream's next. False for one that was seen before."""
        if is_next(record, self.numbers, source):
            self.seen[record.stream] = Last(record.stream_seq, seal(stored), offset)
            return True
        last = self.seen.get(record.stream)
        if last and last.number == record.stream_seq and last.seal != seal(stored):
            raise LostHistoryError(
                f"number {last.number} of stream {record.stream} is not the event seen before: "
                "the position is of another ledger, or of history that has been rewritten"
            )
        return False


def seal(stored: bytes | None) -> str:
    return digest(stored or b"")[:16]
