"""Proposals, the record of tokens, and the reports that members feed to clients."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.authority import ProposalDecided, ProposalMade, ReportsFed, TokenRecorded
from novate_projections.fold import Projection, Row, Rows


class Proposal(Row):
    """A command that needs two operators: `open`, `approved` or `declined`.

    `decision` is the command that decided it, which holds its events. Under dual control,
    `command` is its type and `fields` the rest of it.
    """

    proposal: str
    proposed_by: str
    proposed_at: datetime
    original: str | None
    account: str | None
    kind: str | None
    currency: str | None
    amount: Decimal | None
    value_date: date | None
    reason: str | None
    status: str = "open"
    decided_by: str | None = None
    decision: str | None = None
    note: str | None = None
    command: str | None = None
    fields: str | None = None


class Token(Row):
    """A token that was made or revoked while dual control was on, and by whom."""

    token: str
    name: str
    role: str
    scope: str | None
    expires: datetime | None
    created_at: datetime | None = None
    created_by: str | None = None
    revoked_at: datetime | None = None
    revoked_by: str | None = None


class Feed(Row):
    """A client account, and the reports that its member feeds to the client."""

    account: str
    reports: tuple[str, ...]


PROPOSALS = Projection("proposals", Proposal, prefixes={"proposal": str})
TOKENS = Projection("tokens", Token)
REPORT_FEEDS = Projection("report_feeds", Feed, prefixes={"account": str})


@PROPOSALS.on(ProposalMade)
def _made(rows: Rows[Proposal], event: ProposalMade) -> None:
    terms = event.terms
    rows.put(
        terms.id,
        Proposal(
            proposal=terms.id,
            proposed_by=terms.by,
            proposed_at=rows.record.at,
            original=terms.original,
            account=terms.account,
            kind=terms.kind,
            currency=terms.currency,
            amount=terms.amount,
            value_date=terms.value_date,
            reason=terms.reason,
            command=terms.command,
            fields=terms.fields,
        ),
    )


@PROPOSALS.on(ProposalDecided)
def _decided(rows: Rows[Proposal], event: ProposalDecided) -> None:
    row = rows.change(event.proposal)
    row.status, row.decided_by, row.note = event.status, event.by, event.reason
    row.decision = rows.record.command_id


@TOKENS.on(TokenRecorded)
def _recorded(rows: Rows[Token], event: TokenRecorded) -> None:
    row = rows.edit(event.token) or rows.put(
        event.token,
        Token(
            token=event.token,
            name=event.name,
            role=event.role,
            scope=event.scope,
            expires=event.expires,
        ),
    )
    if event.action == "created":
        row.created_at, row.created_by = rows.record.at, rows.record.actor
    else:
        row.revoked_at, row.revoked_by = rows.record.at, rows.record.actor


@REPORT_FEEDS.on(ReportsFed)
def _fed(rows: Rows[Feed], event: ReportsFed) -> None:
    if event.reports:
        rows.put(event.account, Feed(event.account, event.reports))
    else:
        rows.drop(event.account)
