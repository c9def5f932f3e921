"""The two sources of a report that are not stored views: postings, and submitted trades."""

from collections.abc import Iterable, Iterator
from typing import Any

from novate.reports.parties import Parties
from novate.views.filters import stream_of
from novate.views.readable import ReadableLedger
from novate_events.authority import ApproveProposal, ProposalMade
from novate_events.base import Command, type_name
from novate_events.ids import HOUSE
from novate_events.outcomes import Rejected, Reverse
from novate_events.parsing import recorded_command
from novate_events.payments import BookCashFlow
from novate_events.record import NO_COMMAND, Record
from novate_events.registration import SubmitPackage
from novate_events.trades import SubmitTrade

Rows = Iterator[dict[str, Any]]


def _with_commands(records: Iterable[Record]) -> Iterator[tuple[Record, Command | None]]:
    """Each event after the command that caused it: none, for the timetable's or for garbage.

    A command that dual control held back counts when it is approved, and not before.
    """
    command, held = None, dict[str, Command | None]()
    for record in records:
        if record.command is not NO_COMMAND and (text := bytes(record.command)).startswith(b"{"):
            command = recorded_command(text)
            if isinstance(record.event, ProposalMade) and record.event.terms.command:
                held[record.command_id], command = command, None
            elif isinstance(command, ApproveProposal):
                proposed = held.get(command.proposal)
                # An adjustment goes by its approval, as it does without dual control.
                if proposed and not isinstance(proposed, BookCashFlow | Reverse):
                    command = proposed
        yield record, command
        if record.last:
            command = None


def postings(ledger: ReadableLedger, records: Iterable[Record], member: str) -> Rows:
    """Each posting to one of a member's own accounts, on the day that it was recorded."""
    for record, command in _with_commands(records):
        for each in record.event.postings:
            if not each.account.startswith(HOUSE) and stream_of(each.account) == member:
                yield {
                    "seq": record.seq,
                    "at": record.at,
                    "value_date": record.value_date,
                    "account": each.account,
                    "book": each.book,
                    "asset": each.asset,
                    "amount": each.amount,
                    "event": type_name(type(record.event)),
                    "command": type_name(type(command)) if command else "timetable",
                    "clause": record.event.clause,
                }


def originals(ledger: ReadableLedger, records: Iterable[Record], member: str) -> Rows:
    """A member's side of each trade that names its account, and whether it passed the controls."""
    parties = Parties(ledger)
    for record, command in _with_commands(records):
        parties.see(record)
        trades = command.trades if isinstance(command, SubmitPackage) else [command]
        refusal = record.event if isinstance(record.event, Rejected) else None
        for t in (each for each in trades if record.last and isinstance(each, SubmitTrade)):
            sides = (t.buyer, 1, t.buyer_reference), (t.seller, -1, t.seller_reference)
            for name, sign, reference in sides:
                if account := parties.account_of(member, name):
                    yield {
                        "seq": record.seq,
                        "at": record.at,
                        "account": account,
                        "product": t.contract.outline().label if t.contract else t.product,
                        "notional": sign * t.notional,
                        "upfront": sign * t.upfront + 0,
                        "reference": reference,
                        "cycle": t.cycle,
                        "outcome": "rejected" if refusal else "passed",
                        "code": refusal.code if refusal else None,
                    }


SOURCES = {"postings": postings, "originals": originals}
