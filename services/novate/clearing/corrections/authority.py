"""Dual control, the record of tokens, and the reports fed to clients (CDS 5.16)."""

import msgspec
from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.membership import is_client
from novate.rulebooks.duties import needs_approval, operator_named
from novate_events.authority import (
    ApproveProposal,
    ControlsSet,
    DeclineProposal,
    FeedReports,
    Proposal,
    ProposalDecided,
    ProposalMade,
    ProposeCashFlow,
    ProposeReversal,
    RecordToken,
    ReportsFed,
    SetControls,
    TokenRecorded,
)
from novate_events.base import Command, type_name
from novate_events.outcomes import Code, Reverse
from novate_events.parsing import recorded_command
from novate_events.payments import BookCashFlow
from novate_events.record import encode


@rule(SetControls)
def set_controls(book: Book, command: SetControls) -> Events:
    yield ControlsSet(command.dual)


@rule(RecordToken)
def record_token(book: Book, command: RecordToken) -> Events:
    _require_operator(book, "record a token")
    yield TokenRecorded(
        token=command.token,
        action=command.action,
        name=command.name,
        role=command.role,
        scope=command.scope,
        expires=command.expires,
    )


def decide(book: Book, command: Command) -> Events:
    """Run a command's rule or, if dual control holds it back, make a proposal of it."""
    if book.dual_control and needs_approval(book.scratch.actor, command):
        return _hold(book, command)
    return book.scratch.wiring.rules[type(command)](book, command)


def _hold(book: Book, command: Command) -> Events:
    """What cannot be done is refused at once, unless it may rest on its author's open proposals."""
    objection = None
    try:
        _require_possible(book, command)
    except Rejection as rejection:
        if book.scratch.actor not in book.proposals.values():
            raise
        objection = rejection.event.message
    fields = msgspec.json.decode(encode(command))
    terms = {name: value for name, value in fields.items() if name not in ("type", "id", "at")}
    yield ProposalMade(
        replace(
            _proposal(book, command),
            command=type_name(_kind(command)),
            fields=encode(terms).decode(),
            objection=objection,
        )
    )


@rule(ProposeCashFlow)
def propose_cash_flow(book: Book, command: ProposeCashFlow) -> Events:
    _require_possible(book, command)
    yield ProposalMade(_proposal(book, command))


@rule(ProposeReversal)
def propose_reversal(book: Book, command: ProposeReversal) -> Events:
    _require_possible(book, command)
    yield ProposalMade(_proposal(book, command))


def _proposal(book: Book, command: Command) -> Proposal:
    reason = getattr(command, "reason", None)
    proposal = Proposal(id=command.id, by=book.scratch.actor, reason=reason)
    if isinstance(command, Reverse):
        return replace(proposal, value_date=command.value_date, original=command.original)
    if isinstance(command, BookCashFlow):
        return replace(
            proposal,
            value_date=command.value_date,
            account=command.account,
            kind=command.kind,
            currency=command.currency,
            amount=command.amount,
        )
    return proposal


@rule(ApproveProposal)
def approve_proposal(book: Book, command: ApproveProposal) -> Events:
    """The command is checked again now. If it is refused, the proposal stays open."""
    name, actor = command.proposal, book.scratch.actor
    author = _author(book, name)
    _require_operator(book)
    if author == actor or (book.dual_control and operator_named(author) == operator_named(actor)):
        message = f"{actor} proposed {name}; another operator must approve it"
        raise Rejection(Code.NOT_PERMITTED, message)
    # A rule that asks who is acting, as for an exercise's checker, means the author.
    book.scratch.actor = author
    yield from _carry_out(book, recorded_command(bytes(book.scratch.recall(name)[0].command)))
    book.scratch.actor = actor
    yield ProposalDecided(name, "approved", actor)


@rule(DeclineProposal)
def decline_proposal(book: Book, command: DeclineProposal) -> Events:
    _author(book, command.proposal)
    _require_operator(book)
    yield ProposalDecided(command.proposal, "declined", book.scratch.actor, command.reason)


def _author(book: Book, proposal: str) -> str:
    if proposal not in book.proposals:
        raise Rejection(Code.UNKNOWN_COMMAND, f"no proposal {proposal} is open")
    return book.proposals[proposal]


def _require_operator(book: Book, deed: str = "decide a proposal") -> None:
    if book.dual_control and operator_named(book.scratch.actor) is None:
        message = f"{book.scratch.actor} is no operator, and cannot {deed}"
        raise Rejection(Code.NOT_PERMITTED, message)


def _kind(proposed: Command) -> type[Command]:
    asked_for = (kind for kind in (Reverse, BookCashFlow) if isinstance(proposed, kind))
    return next(asked_for, type(proposed))


def _carry_out(book: Book, proposed: Command) -> Events:
    return book.scratch.wiring.rules[_kind(proposed)](book, proposed)


def _require_possible(book: Book, proposed: Command) -> None:
    """A rule makes all its checks before its first event, which is never applied here."""
    scratch = book.scratch
    before = scratch.unit, scratch.complaint, dict(scratch.unassessed)
    next(iter(_carry_out(book, proposed)), None)
    scratch.unit, scratch.complaint, scratch.unassessed = before


@rule(FeedReports)
def feed_reports(book: Book, command: FeedReports) -> Events:
    account = book.account(command.account)
    if not is_client(account):
        raise Rejection(Code.INVALID, f"{account.name} is not a client's account", "CDS 5.16")
    yield ReportsFed(account.name, tuple(dict.fromkeys(command.reports)), clause="CDS 5.16")


@on(ControlsSet)
def _controls_set(book: Book, event: ControlsSet) -> None:
    book.dual_control = event.dual


@on(ProposalMade)
def _proposal_made(book: Book, event: ProposalMade) -> None:
    book.proposals[event.terms.id] = event.terms.by


@on(ProposalDecided)
def _proposal_decided(book: Book, event: ProposalDecided) -> None:
    del book.proposals[event.proposal]
