"""Later rows of a DTCC file that correct, amend, cancel or revive an earlier one."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from novate.gateways.formats.cells import Row

ID, ORIGINAL = "Dissemination Identifier", "Original Dissemination Identifier"


class Revised(NamedTuple):
    """What became of new trades, by their identifiers. `applied` are the revising rows' numbers."""

    latest: dict[str, Row]
    cancelled: set[str]
    applied: set[int]


def revisions(rows: Iterable[Row], text: Callable[[Row, str], str]) -> Revised:
    """A revision restates the whole trade, and points at the trade or at an earlier revision.

    Identifiers rise in the order of publication, which the rows of a file need not follow.
    """
    found = Revised({}, set(), set())
    trades: dict[str, str] = {}
    later = []
    for row in rows:
        if text(row, "Action type") == "NEWT":
            trades[text(row, ID)] = text(row, ID)
        elif text(row, ORIGINAL):
            later.append(row)
    for row in sorted(later, key=lambda row: (len(text(row, ID)), text(row, ID))):
        trade, action = trades.get(text(row, ORIGINAL)), text(row, "Action type")
        if trade is None:
            continue
        trades.setdefault(text(row, ID), trade)
        if action == "EROR":
            found.cancelled.add(trade)
        elif action == "REVI":
            found.cancelled.discard(trade)
        # Any other event, such as a partial termination, befalls the trade once it has been made.
        if action in ("CORR", "REVI", "MODI") and text(row, "Event type") in ("", "TRAD"):
            found.latest[trade] = row
            found.applied.add(row.number)
    return found
