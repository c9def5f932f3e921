"""Dividing a journal between two processes by stream. A fold sees one stream at a time."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from typing import NamedTuple

import msgspec

from novate.errors import DamagedError
from novate.journal.chain import START, UNREADABLE, decode
from novate.journal.sqlite import RecordFile
from novate_events.record import Record

_SAMPLE = 1000


class _Envelope(msgspec.Struct, gc=False):
    """It takes a fifth as long to read as the whole record."""

    prev: str
    stream: str


_decode_envelope = msgspec.json.Decoder(_Envelope).decode


def _envelope(stored: bytes, seq: int) -> _Envelope | Record:
    try:
        return _decode_envelope(stored)
    except UNREADABLE:
        return decode(stored, seq)


class Share(NamedTuple):
    """The streams that are `named`, or all the others."""

    named: frozenset[str] = frozenset()
    is_rest: bool = True

    def has(self, stream: str) -> bool:
        return (stream in self.named) != self.is_rest

    def records(self, journal: RecordFile, after: int, upto: int) -> Iterator[Record]:
        """Its records in a range. The others are not decoded, but their links are checked.

        Use nothing until the last has come, and leave it to `verify` to name a damaged event.
        """
        seq, last = journal.head_at(after) if after else START
        end = journal.head_at(upto)
        for data in journal.stored(after, end.seq):
            seq += 1
            envelope = _envelope(data, seq)
            if envelope.prev != last:
                raise DamagedError(seq, "it or the one before has been altered")
            if self.has(envelope.stream):
                yield decode(data, seq)
            last = sha256(data).hexdigest()
        if (seq, last) != end:
            raise DamagedError(seq, "it has been altered, or the next is missing")


WHOLE = Share()


def divided(journal: RecordFile, part: float) -> tuple[Share, Share]:
    """Streams that hold about this part of the journal's bytes, and the rest."""
    head, sizes = journal.head().seq, Counter[str]()
    for number in range(_SAMPLE):
        # Steps of the golden ratio fall into no rhythm that the events may have.
        seq = int(number * 0.6180339887 % 1 * head)
        with suppress(DamagedError):
            for data in journal.stored(seq, seq + 1):
                sizes[_envelope(data, seq + 1).stream] += len(data)
    room, named = part * sizes.total(), set()
    for stream, size in sizes.most_common():
        if size < 2 * room:
            named.add(stream)
            room -= size
    return Share(frozenset(named), is_rest=False), Share(frozenset(named), is_rest=True)
