"""Adjustments that need a second operator, and the reports fed to clients (CDS 5.16)."""

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.membership import is_client
from novate_events.authority import (
    ApproveProposal,
    DeclineProposal,
    FeedReports,
    Proposal,
    ProposalDecided,
    ProposalMade,
    ProposeCashFlow,
    ProposeReversal,
    ReportsFed,
)
from novate_events.outcomes import Code, Reverse
from novate_events.parsing import decode_command
from novate_events.payments import BookCashFlow


@rule(ProposeCashFlow)
def propose_cash_flow(book: Book, c: ProposeCashFlow) -> Events:
    _require_possible(book, c)
    yield ProposalMade(
        Proposal(
            id=c.id,
            by=book.scratch.actor,
            reason=c.reason,
            value_date=c.value_date,
            original=None,
            account=c.account,
            kind=c.kind,
            currency=c.currency,
            amount=c.amount,
        )
    )


@rule(ProposeReversal)
def propose_reversal(book: Book, c: ProposeReversal) -> Events:
    _require_possible(book, c)
    yield ProposalMade(
        Proposal(
            id=c.id,
            by=book.scratch.actor,
            reason=c.reason,
            value_date=c.value_date,
            original=c.original,
        )
    )


@rule(ApproveProposal)
def approve_proposal(book: Book, command: ApproveProposal) -> Events:
    """The adjustment is checked again now. If it is refused, the proposal stays open."""
    name, actor = command.proposal, book.scratch.actor
    if _author(book, name) == actor:
        message = f"{actor} proposed {name}; another operator must approve it"
        raise Rejection(Code.NOT_PERMITTED, message)
    yield from _adjustment(book, decode_command(bytes(book.scratch.recall(name)[0].command)))
    yield ProposalDecided(name, "approved", actor)


@rule(DeclineProposal)
def decline_proposal(book: Book, command: DeclineProposal) -> Events:
    _author(book, command.proposal)
    yield ProposalDecided(command.proposal, "declined", book.scratch.actor, command.reason)


def _author(book: Book, proposal: str) -> str:
    if proposal not in book.proposals:
        raise Rejection(Code.UNKNOWN_COMMAND, f"no proposal {proposal} is open")
    return book.proposals[proposal]


def _adjustment(book: Book, proposal: object) -> Events:
    kind = Reverse if isinstance(proposal, Reverse) else BookCashFlow
    return book.scratch.wiring.rules[kind](book, proposal)


def _require_possible(book: Book, proposal: object) -> None:
    # A rule makes all its checks before its first event, which is never applied here.
    next(_adjustment(book, proposal))


@rule(FeedReports)
def feed_reports(book: Book, command: FeedReports) -> Events:
    account = book.account(command.account)
    if not is_client(account):
        raise Rejection(Code.INVALID, f"{account.name} is not a client's account", "CDS 5.16")
    yield ReportsFed(account.name, tuple(dict.fromkeys(command.reports)), clause="CDS 5.16")


@on(ProposalMade)
def _proposal_made(book: Book, event: ProposalMade) -> None:
    book.proposals[event.terms.id] = event.terms.by


@on(ProposalDecided)
def _proposal_decided(book: Book, event: ProposalDecided) -> None:
    del book.proposals[event.proposal]
