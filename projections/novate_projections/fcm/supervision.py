"""Applicants, members' filings, and the house's findings about them."""

from datetime import date
from decimal import Decimal

from novate_events.supervision import (
    ApplicationAdvanced,
    CapitalReported,
    FilingRecorded,
    FindingCleared,
    FindingRaised,
)
from novate_projections.fold import Projection, Row, Rows


class Applicant(Row):
    """An approved applicant. It can be admitted until `expires`, once nothing is `unmet`."""

    applicant: str
    name: str
    unmet: tuple[str, ...]
    expires: date


class Filing(Row):
    """A member's latest filing of one kind. A `financial_return` has the two figures."""

    member: str
    filing: str
    dated: date
    net_capital: Decimal | None = None
    shareholders_funds: Decimal | None = None


class Finding(Row):
    """Something amiss that still holds. `detail` is as of the day on which it was raised."""

    member: str
    subject: str
    clause: str
    detail: str
    raised: date


APPLICANTS = Projection("applicants", Applicant)
FILINGS = Projection("filings", Filing)
FINDINGS = Projection("findings", Finding)


@APPLICANTS.on(ApplicationAdvanced)
def _advanced(rows: Rows[Applicant], event: ApplicationAdvanced) -> None:
    rows.put(event.applicant, Applicant(event.applicant, event.name, event.unmet, event.expires))


@FILINGS.on(FilingRecorded)
def _filed(rows: Rows[Filing], event: FilingRecorded) -> None:
    rows.put(f"{event.member} {event.filing}", Filing(event.member, event.filing, event.dated))


@FILINGS.on(CapitalReported)
def _reported(rows: Rows[Filing], event: CapitalReported) -> None:
    rows.put(
        f"{event.member} financial_return",
        Filing(
            member=event.member,
            filing="financial_return",
            dated=rows.record.value_date,
            net_capital=event.net_capital,
            shareholders_funds=event.shareholders_funds,
        ),
    )


@FINDINGS.on(FindingRaised)
def _raised(rows: Rows[Finding], event: FindingRaised) -> None:
    row = Finding(
        member=event.member,
        subject=event.subject,
        clause=event.clause,
        detail=event.detail,
        raised=rows.record.value_date,
    )
    rows.put(f"{event.member} {event.subject}", row)


@FINDINGS.on(FindingCleared)
def _cleared(rows: Rows[Finding], event: FindingCleared) -> None:
    rows.drop(f"{event.member} {event.subject}")
