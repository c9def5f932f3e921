"""Adjustments that need a second operator, and the reports that members feed to clients."""

from datetime import date, datetime
from decimal import Decimal

from novate_events.authority import ProposalDecided, ProposalMade, ReportsFed
from novate_projections.fold import Projection, Row, Rows


class Proposal(Row):
    """A cash flow or a reversal that needs two operators: `open`, `approved` or `declined`.

    `decision` is the command that decided it, which holds the adjustment's events.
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


class Feed(Row):
    """A client account, and the reports that its member feeds to the client."""

    account: str
    reports: tuple[str, ...]


PROPOSALS = Projection("proposals", Proposal, prefixes={"proposal": str})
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
        ),
    )


@PROPOSALS.on(ProposalDecided)
def _decided(rows: Rows[Proposal], event: ProposalDecided) -> None:
    row = rows.change(event.proposal)
    row.status, row.decided_by, row.note = event.status, event.by, event.reason
    row.decision = rows.record.command_id


@REPORT_FEEDS.on(ReportsFed)
def _fed(rows: Rows[Feed], event: ReportsFed) -> None:
    if event.reports:
        rows.put(event.account, Feed(event.account, event.reports))
    else:
        rows.drop(event.account)
