"""Applications, and the daily review of each member (FCM 1.1-1.8, 3.2.1(a), 4.6).

The procedures leave every consequence to the house, so a review only raises findings.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from novate.clearing.fcm.state import Supervised, fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import add_months
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Member
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.membership import is_client, settlement_account
from novate_events.collateral import RequirementSet
from novate_events.ids import is_currency, member_of
from novate_events.membership import MemberAdmitted
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.supervision import (
    ApplicationAdvanced,
    ApproveApplicant,
    CapitalReported,
    FilingRecorded,
    FindingCleared,
    FindingRaised,
    MeetCondition,
    RecordFiling,
    ReportCapital,
    RequireAdditionalCollateral,
)
from novate_events.trades import Novated

_APPLICATION = "FCM 1.1(a)"
_APPROVAL_MONTHS = _IDLE_MONTHS = 3
_SIGNIFICANT_FALL_PERCENT = 10
_W8BEN_YEARS = 3
_FILING_CLAUSES = {
    "annual_accounts": "FCM 1.6(a)",
    "contingency_test": "FCM 3.2.1(j)",
    "w9": "FCM 4.6.1",
    "w8ben": "FCM 4.6.1",
    "italian_exemption": "FCM 4.6.2",
}
# Next year's accounts are made up twelve months after the last, and are due six months later.
_RENEWAL_MONTHS = {"annual_accounts": 12 + 6, "contingency_test": 12}

Findings = Iterator[tuple[str, str, str]]
"""A subject, its clause, and the detail."""


@rule(ApproveApplicant)
def approve_applicant(book: Book, command: ApproveApplicant) -> Events:
    """A new approval replaces one that has lapsed or is still open."""
    if command.member in book.members:
        raise Rejection(Code.ALREADY_EXISTS, f"{command.member} is a member already")
    unmet, expires = dict.fromkeys(command.conditions), add_months(book.today, _APPROVAL_MONTHS)
    yield ApplicationAdvanced(
        command.member, command.name, tuple(unmet), expires, clause=_APPLICATION
    )


@rule(MeetCondition)
def meet_condition(book: Book, command: MeetCondition) -> Events:
    application = _application(book, command.member)
    if application is None or command.condition not in application.unmet:
        message = f"{command.member} has no application with that condition unmet"
        raise Rejection(Code.WRONG_STATE, message, _APPLICATION)
    unmet = tuple(each for each in application.unmet if each != command.condition)
    yield replace(application, unmet=unmet)


def _application(book: Book, member: str) -> ApplicationAdvanced | None:
    application = fcm_part(book).applications.get(member)
    if application and book.today > application.expires:
        message = f"{member}'s approval lapsed after {application.expires}: send approve_applicant"
        raise Rejection(Code.DEADLINE_MISSED, message, _APPLICATION)
    return application


def require_conditions_met(book: Book, member: str) -> None:
    if (application := _application(book, member)) and application.unmet:
        message = f"{member} has yet to meet this condition: {application.unmet[0]}"
        raise Rejection(Code.WRONG_STATE, message, "FCM 1.2.1")


@rule(ReportCapital)
def report_capital(book: Book, command: ReportCapital) -> Events:
    member = book.member(command.member)
    net, funds = (rounded(n, book.base) for n in (command.net_capital, command.shareholders_funds))
    yield CapitalReported(member.id, net, funds, clause="FCM 1.6(b)")
    yield from _review(book, member)


@rule(RecordFiling)
def record_filing(book: Book, command: RecordFiling) -> Events:
    member, clause = book.member(command.member), _FILING_CLAUSES[command.filing]
    if book.require_near("dated", command.dated, years=50) > book.today:
        raise Rejection(Code.INVALID, f"dated {command.dated} is after today", clause)
    yield FilingRecorded(member.id, command.filing, command.dated, clause=clause)
    yield from _review(book, member)


@rule(RequireAdditionalCollateral)
def require_additional_collateral(book: Book, command: RequireAdditionalCollateral) -> Events:
    house, amount = f"{book.member(command.member).id}/house", rounded(command.amount, book.base)
    yield RequirementSet(house, amount, "condition", clause="FCM 1.8")


@step
def review_members(book: Book, subject: str) -> Events:
    for member in book.contributors():
        yield from _review(book, book.members[member])


def _known(book: Book, member: str) -> Supervised:
    return fcm_part(book).supervised[member]


def _review(book: Book, member: Member) -> Events:
    checks = _activity, _capital, _renewals, _tax_forms, _bank_accounts
    found = {subject: rest for check in checks for subject, *rest in check(book, member)}
    for subject, clause in list(_known(book, member.id).findings.items()):
        if subject not in found:
            yield FindingCleared(member.id, subject, clause=clause)
    for subject, (clause, detail) in found.items():
        if subject not in _known(book, member.id).findings:
            yield FindingRaised(member.id, subject, detail, clause=clause)


def _activity(book: Book, member: Member) -> Findings:
    last = _known(book, member.id).traded_on or member.admitted_on
    is_idle = book.today >= add_months(last, _IDLE_MONTHS)
    if is_idle and not any(account.trades for account in book.accounts_of(member.id)):
        yield "idle", "FCM 1.3.2", f"no contract is open, and none was registered after {last}"


def _capital(book: Book, member: Member) -> Findings:
    if not _known(book, member.id).returns:
        return
    latest, limits = _known(book, member.id).returns[-1], book.parameters
    capital = f"net capital is {latest.net_capital} {book.base}"
    if latest.net_capital < limits.minimum_net_capital:
        yield "capital_below_minimum", "FCM 1.4.1", f"{capital}, not {limits.minimum_net_capital}"
    pools = (a for a in book.accounts_of(member.id) if a.structure == "house" or is_client(a))
    risk = sum((a.cover.requirement - a.additions.get("condition", ZERO) for a in pools), ZERO)
    if limits.margin_per_capital and risk > limits.margin_per_capital * latest.net_capital:
        yield "undercapitalised", "FCM 1.4.2", f"{capital}, against margin of {risk}"
    for figure in ("net_capital", "shareholders_funds"):
        was, now = getattr(_known(book, member.id).returns[0], figure), getattr(latest, figure)
        if now < was and (was - now) * 100 >= was * _SIGNIFICANT_FALL_PERCENT:
            yield f"{figure}_fell", "FCM 1.6.2", f"from {was} to {now} {book.base}"


def _renewals(book: Book, member: Member) -> Findings:
    for filing, months in _RENEWAL_MONTHS.items():
        due = add_months(_known(book, member.id).filings.get(filing) or member.admitted_on, months)
        if book.today > due:
            yield f"{filing}_overdue", _FILING_CLAUSES[filing], f"due by {due}"


def _tax_forms(book: Book, member: Member) -> Findings:
    held = (each.asset for a in book.accounts_of(member.id) for each in a.holdings.values())
    issuers = {book.security(asset).issuer for asset in held if not is_currency(asset)}
    w8ben = _known(book, member.id).filings.get("w8ben")
    has_form = "w9" in _known(book, member.id).filings or (
        w8ben and book.today.year <= w8ben.year + _W8BEN_YEARS
    )
    if "US" in issuers and not has_form:
        yield "us_tax_form", "FCM 4.6.1", "holds US securities with no current W-9 or W-8BEN"
    if "IT" in issuers and "italian_exemption" not in _known(book, member.id).filings:
        yield "italian_tax_form", "FCM 4.6.2", "holds Italian securities with no exemption form"


def _bank_accounts(book: Book, member: Member) -> Findings:
    """The major currencies in London, those of its collateral, and dollars in New York."""
    held = (each.asset for a in book.accounts_of(member.id) for each in a.holdings.values())
    currencies = {asset if is_currency(asset) else book.security(asset).currency for asset in held}
    wanted = [(each, False) for each in sorted({*book.rules.pps.holiday_currencies, *currencies})]
    for currency, us_pps in (*wanted, (book.base, True)):
        if not settlement_account(book, member, "house", currency, us_pps):
            system = "US" if us_pps else "UK"
            subject = f"no_{system}_pps_{currency}"
            yield subject, "FCM 3.2.1(a)", f"no house account for {currency} in the {system} PPS"


@on(ApplicationAdvanced)
def _application_advanced(book: Book, event: ApplicationAdvanced) -> None:
    fcm_part(book).applications[event.applicant] = event


@on(MemberAdmitted)
def _member_admitted(book: Book, event: MemberAdmitted) -> None:
    fcm_part(book).applications.pop(event.member, None)
    fcm_part(book).supervised[event.member] = Supervised()


@on(Novated)
def _novated(book: Book, event: Novated) -> None:
    _known(book, member_of(event.account)).traded_on = book.today


@on(CapitalReported)
def _capital_reported(book: Book, event: CapitalReported) -> None:
    known = _known(book, event.member)
    known.returns = [*known.returns[-1:], event]


@on(FilingRecorded)
def _filing_recorded(book: Book, event: FilingRecorded) -> None:
    _known(book, event.member).filings[event.filing] = event.dated


@on(FindingRaised)
def _finding_raised(book: Book, event: FindingRaised) -> None:
    _known(book, event.member).findings[event.subject] = event.clause


@on(FindingCleared)
def _finding_cleared(book: Book, event: FindingCleared) -> None:
    del _known(book, event.member).findings[event.subject]
