"""The economic checks again, on what a journal holds.

Today's rules commit nothing that breaks them. An earlier release could, and its journal is still
true to what happened: so a breach is a finding for somebody to put right, and no damage.
"""

from typing import NamedTuple

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.conservation import Tally
from novate_events.authority import ApproveProposal
from novate_events.base import type_name
from novate_events.outcomes import Reverse
from novate_events.payments import BookCashFlow
from novate_events.record import NO_COMMAND, Record

# The first release does not mark an operator's own cash flows, which have no other side.
_ONE_SIDED = tuple(
    f'{{"type":"{type_name(kind)}"'.encode() for kind in (BookCashFlow, ApproveProposal, Reverse)
)


class Finding(NamedTuple):
    """What the command that ends with event `seq` left out of balance."""

    seq: int
    command_id: str
    message: str


class Economics:
    def __init__(self) -> None:
        self._is_one_sided = False

    def follow(self, book: Book, record: Record) -> list[Finding]:
        """Call it with each record, once the book has it."""
        tally = book.scratch.tally
        tally.add(record.event)
        if record.command is not NO_COMMAND:
            self._is_one_sided = bytes(record.command).startswith(_ONE_SIDED)
        if not record.last:
            return []
        tally.is_one_sided |= self._is_one_sided
        book.scratch.tally, self._is_one_sided = Tally(), False
        if tally.is_plainly_sound():
            return []
        breaches = tally.breaches(book.rounding)
        return [Finding(record.seq, record.command_id, breach) for breach in breaches]
