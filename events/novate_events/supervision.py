"""Applications for membership, what members must file, and what the house finds amiss."""

from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import Command, Event, MemberEvent
from novate_events.ids import MemberId, Text
from novate_events.money import check_amount

Filing = Literal["annual_accounts", "contingency_test", "w9", "w8ben", "italian_exemption"]


class ApproveApplicant(Command, frozen=True, tag="approve_applicant"):
    """Approve an applicant, who has three months to meet the `conditions` and be admitted."""

    member: MemberId
    name: Text
    conditions: Annotated[tuple[Text, ...], Meta(max_length=50)] = ()


class MeetCondition(Command, frozen=True, tag="meet_condition"):
    """Record that an applicant has met one of the conditions of its approval."""

    member: MemberId
    condition: Text


class ReportCapital(Command, frozen=True, tag="report_capital"):
    """Record a member's financial return, in base currency."""

    member: MemberId
    net_capital: Decimal
    shareholders_funds: Decimal

    def __post_init__(self) -> None:
        check_amount("net_capital", self.net_capital, signed=True)
        check_amount("shareholders_funds", self.shareholders_funds, signed=True)


class RecordFiling(Command, frozen=True, tag="record_filing"):
    """Record a document or a test. Annual accounts are `dated` the day they are made up to."""

    member: MemberId
    filing: Filing
    dated: date


class RequireAdditionalCollateral(Command, frozen=True, tag="require_additional_collateral"):
    """Add to a house account's requirement, as a condition of membership. Zero withdraws it."""

    member: MemberId
    amount: Decimal
    reason: Text

    def __post_init__(self) -> None:
        check_amount("amount", self.amount)


class ApplicationAdvanced(Event, frozen=True, tag="application_advanced"):
    """An applicant was approved or met a condition. The approval holds until `expires`."""

    applicant: str
    name: str
    unmet: tuple[str, ...]
    expires: date


class CapitalReported(MemberEvent, frozen=True, tag="capital_reported"):
    """A member's latest financial return."""

    net_capital: Decimal
    shareholders_funds: Decimal


class FilingRecorded(MemberEvent, frozen=True, tag="filing_recorded"):
    """A document was received, or a test passed."""

    filing: str
    dated: date


class FindingRaised(MemberEvent, frozen=True, tag="finding_raised"):
    """Something about a member needs the house's attention. Nothing follows by itself."""

    subject: str
    detail: str


class FindingCleared(MemberEvent, frozen=True, tag="finding_cleared"):
    """A finding no longer holds."""

    subject: str
