"""Who may do and see what: dual control, the record of tokens, and reports fed to clients."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, Fact
from novate_events.ids import AccountId, CommandId, Instant, Kind, Text, Word
from novate_events.outcomes import Reverse
from novate_events.payments import BookCashFlow


class ProposeCashFlow(BookCashFlow, frozen=True, tag="propose_cash_flow"):
    """Ask for a `book_cash_flow`, which happens when another operator approves it."""


class ProposeReversal(Reverse, frozen=True, tag="propose_reversal"):
    """Ask for a `reverse`, which happens when another operator approves it."""


class ApproveProposal(Command, frozen=True, tag="approve_proposal"):
    """Carry out what another operator proposed under the id `proposal`."""

    proposal: CommandId


class DeclineProposal(Command, frozen=True, tag="decline_proposal"):
    """Drop a proposal. Its author may do so too."""

    proposal: CommandId
    reason: Text | None = None


class SetControls(Command, frozen=True, tag="set_controls"):
    """Switch dual control on or off. While it is on, operators' commands wait as proposals."""

    dual: bool


class RecordToken(Command, frozen=True, tag="record_token"):
    """Note that a token was made or revoked. `novate token` sends this, and the API refuses it."""

    token: Word
    action: Literal["created", "revoked"]
    name: Text
    role: Kind
    scope: Text | None = None
    expires: Instant | None = None


class FeedReports(Command, frozen=True, tag="feed_reports"):
    """Name the reports that a client may fetch for its account. An empty list withdraws all."""

    account: AccountId
    reports: Annotated[tuple[Word, ...], Meta(max_length=100)]


class Proposal(Fact, frozen=True):
    """A cash flow, the reversal of the command `original`, or any `command`, and who asked.

    Under dual control, `fields` is that command's JSON, and `objection` is why it could not have
    been carried out when it was proposed.
    """

    id: str
    by: str
    reason: str | None = None
    value_date: date | None = None
    original: str | None = None
    account: str | None = None
    kind: str | None = None
    currency: str | None = None
    amount: Decimal | None = None
    command: str | None = None
    fields: str | None = None
    objection: str | None = None


class ProposalMade(Event, frozen=True, tag="proposal_made"):
    """A command awaits a second operator."""

    terms: Proposal


class ProposalDecided(Event, frozen=True, tag="proposal_decided"):
    """A proposal was dropped, or carried out by the events before this one."""

    proposal: str
    status: Literal["approved", "declined"]
    by: str
    reason: str | None = None


class ControlsSet(Event, frozen=True, tag="controls_set"):
    """Dual control is on, or off, from now on."""

    dual: bool


class TokenRecorded(Event, frozen=True, tag="token_recorded"):
    """The token with this id was made or revoked. Its secret is never in the journal."""

    token: str
    action: Literal["created", "revoked"]
    name: str
    role: str
    scope: str | None = None
    expires: datetime | None = None


class ReportsFed(AccountEvent, frozen=True, tag="reports_fed"):
    """The reports that the account's client may fetch from now on."""

    reports: tuple[str, ...]
