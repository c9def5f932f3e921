"""Members, their account structures (CDS 3.3) and their bank accounts (CDS 3.7(b), 3.18(c))."""

import re
from collections.abc import Callable
from datetime import timedelta

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Member
from novate.clearing.kernel.wiring import Events
from novate_events.collateral import Cover
from novate_events.ids import BUFFER, DMA, UNALLOCATED, group_of, member_of
from novate_events.membership import (
    AccountOpened,
    AdmitMember,
    AffiliatesSet,
    MemberAdmitted,
    OpenAccount,
    SetAffiliates,
    SetSettlementAccount,
    SettlementAccount,
    SettlementAccountSet,
)
from novate_events.outcomes import Code

NET_STRUCTURES = ("net_omnibus", "indirect_net")
GROSS_STRUCTURES = ("gross_omnibus", "indirect_gross")

BEFORE_ADMISSION = Hook[Callable[[Book, str], None]]()
"""What may refuse an applicant."""
WHEN_ADMITTED = Hook[Callable[[Book, str], Events]]()
"""What follows for a member that has just joined."""


@rule(AdmitMember)
def admit_member(book: Book, command: AdmitMember) -> Events:
    if command.member in book.members:
        raise Rejection(Code.ALREADY_EXISTS, f"{command.member} is a member already")
    if command.kind not in book.rules.client_groups:
        kinds = " or ".join(book.rules.client_groups)
        raise Rejection(Code.NOT_OFFERED, f"members are of kind {kinds} here", "CDS 3.3")
    require_check_digits("lei", command.lei)
    for check in BEFORE_ADMISSION.of(book):
        check(book, command.member)
    house, settlement = f"{command.member}/house", _settlement(command.kind, command.settlement)
    yield MemberAdmitted(command.member, command.name, command.kind, command.lei, clause="CDS 3.3")
    yield AccountOpened(
        account=house,
        structure="house",
        pool=house,
        lei=command.lei,
        take_up="automatic",
        settlement=settlement,
        clause="CDS 3.3",
    )
    for sequel in WHEN_ADMITTED.of(book):
        yield from sequel(book, command.member)


@rule(OpenAccount)
def open_account(book: Book, command: OpenAccount) -> Events:
    name, structure = command.account, str(command.structure)
    member, words = book.member(member_of(name)), name.split("/")
    groups = book.rules.client_groups[member.kind]
    clause = "CDS 3.3(a)" if member.kind == "ccm" else "CDS 3.3(b)"
    book.require_sound(name)
    if name in book.accounts:
        raise Rejection(Code.ALREADY_EXISTS, f"{name} is open already")
    if len(words) < 3 or words[1] not in groups or {BUFFER, UNALLOCATED} & set(words[2:]):
        forms = " or ".join(f"{member.id}/{group}/NAME" for group in groups)
        reserved = f"{BUFFER} and {UNALLOCATED} open by themselves"
        raise Rejection(Code.INVALID, f"{member.id} may open {forms}; {reserved}", clause)
    if member.kind == "fcm" and structure != "individual":
        raise Rejection(Code.INVALID, "an FCM's clients are segregated one by one", clause)
    pool = "/".join(words[:3])
    if pool != name:
        shared = book.account(pool).structure
        if shared == "individual" or structure != "individual":
            raise Rejection(
                Code.INVALID, "only an omnibus or indirect account has clients inside it", clause
            )
        structure = shared
    require_check_digits("lei", command.lei)
    settlement = _settlement(member.kind, command.settlement)
    yield AccountOpened(
        account=name,
        structure=structure,
        pool=pool,
        lei=command.lei,
        take_up=command.take_up,
        settlement=settlement,
        country=command.country,
        clause=clause,
    )


def _settlement(kind: str, elected: str | None) -> str:
    if kind == "fcm" and elected == "ctm":
        raise Rejection(Code.INVALID, "an FCM's accounts are settled to market", "CDS 5.11(a)")
    return elected or ("stm" if kind == "fcm" else "ctm")


def buffer_for(book: Book, account: str) -> str:
    """The client buffer that serves an account. A CCM keeps its own with its house collateral."""
    member = member_of(account)
    group = "house" if book.members[member].kind == "ccm" else group_of(account)
    return f"{member}/{group}/{BUFFER}"


def collateral_account(book: Book, name: str) -> Account:
    """The account of that name, which must be one that holds collateral.

    Buffers and unallocated accounts exist by right. One that was never used is returned empty;
    pass it to `opened` before the first event on it.
    """
    member, last = book.members.get(member_of(name)), name.rpartition("/")[2]
    if name not in book.accounts and member:
        stems = [f"{member.id}/{group}/" for group in book.rules.client_groups[member.kind]]
        if any(name in (stem + UNALLOCATED, buffer_for(book, stem)) for stem in stems):
            return Account(name, last, name, Cover(name))
    account = book.account(name)
    if account.pool != name:
        raise Rejection(Code.INVALID, f"{account.pool} holds {name}'s collateral", "CDS 3.3(a)")
    return account


def opened(book: Book, account: Account) -> Events:
    if account.name not in book.accounts:
        yield AccountOpened(account.name, account.structure, account.pool, clause="CDS 3.3")


def is_client(account: Account) -> bool:
    return account.structure not in ("house", BUFFER, UNALLOCATED, DMA)


def is_fcm_client_money(book: Book, account: str) -> bool:
    return book.members[member_of(account)].kind == "fcm" and group_of(account) != "house"


def is_segregated(book: Book, account: str) -> bool:
    """Whether an account is part of an omnibus in which each client has a value of its own."""
    return group_of(account) == book.rules.pps.segregated_group


@rule(SetAffiliates)
def set_affiliates(book: Book, command: SetAffiliates) -> Events:
    yield AffiliatesSet(book.member(command.member).id, command.issuers, clause="CDS 3.9")


@rule(SetSettlementAccount)
def set_settlement_account(book: Book, command: SetSettlementAccount) -> Events:
    """A replacement needs fifteen days' notice, and an FCM keeps its three groups apart."""
    member = book.member(command.member)
    clause = "CDS 3.7(b)" if command.currency == book.base else "CDS 3.18(c)"
    require_group(book, member.id, command.group, clause)
    if command.us_pps and not (book.provides("pps") and command.currency == book.base):
        raise Rejection(Code.INVALID, "us_pps is for dollars, under the FCM rulebook", clause)
    if re.fullmatch("[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}", command.number):
        require_check_digits("iban", command.number)
    key = _bank_key(command.group, command.currency, command.us_pps)
    for other, known in member.settlement_accounts.items():
        shared = any((each.bic, each.number) == (command.bic, command.number) for each in known)
        if shared and member.kind == "fcm" and not other.startswith(f"{command.group}/"):
            raise Rejection(Code.SEGREGATION, f"{command.number} already serves {other}", clause)
    in_use = settlement_account(book, member, command.group, command.currency, command.us_pps)
    days = book.parameters.settlement_account_notice_days if in_use else 0
    earliest = book.today + timedelta(days)
    effective = book.require_near("effective", command.effective or earliest)
    if effective < earliest:
        raise Rejection(
            Code.DEADLINE_MISSED,
            f"a new account for {key} can start on {earliest} at the earliest",
            clause,
            earliest=earliest,
        )
    details = SettlementAccount(command.bic, command.number, effective, command.agent)
    yield SettlementAccountSet(
        member=member.id,
        group=command.group,
        currency=command.currency,
        details=details,
        us_pps=command.us_pps,
        clause=clause,
    )


def require_group(book: Book, member: str, group: str, clause: str) -> None:
    groups = ("house", *book.rules.client_groups[book.member(member).kind])
    if group not in groups:
        raise Rejection(Code.INVALID, f"{member}'s groups are {', '.join(groups)}", clause)


def _bank_key(group: str, currency: str, us_pps: bool) -> str:
    return f"{group}/{currency}/US" if us_pps else f"{group}/{currency}"


def settlement_account(
    book: Book, member: Member, group: str, currency: str, us_pps: bool = False
) -> SettlementAccount | None:
    """The account in force today. A CCM with a single account uses it for its clients too."""
    for candidate in (group, "house") if member.kind == "ccm" else (group,):
        known = member.settlement_accounts.get(_bank_key(candidate, currency, us_pps), ())
        if started := [each for each in known if each.effective <= book.today]:
            return max(reversed(started), key=lambda each: each.effective)
    return None


def require_check_digits(kind: str, code: str | None) -> None:
    if code is not None:
        from stdnum import iban, isin, lei

        if not {"iban": iban, "isin": isin, "lei": lei}[kind].is_valid(code):
            raise Rejection(Code.INVALID, f"{code} is not a valid {kind.upper()}: check its digits")


@on(MemberAdmitted)
def _member_admitted(book: Book, event: MemberAdmitted) -> None:
    book.members[event.member] = Member(event.member, event.name, event.kind, book.today)
    book.open_from = book.open_from or book.today


@on(AccountOpened)
def _account_opened(book: Book, event: AccountOpened) -> None:
    name = event.account
    account = book.accounts[name] = Account(name, event.structure, event.pool, Cover(name))
    account.take_up, account.settlement = event.take_up, event.settlement
    account.country, account.lei = event.country, event.lei
    if event.lei:
        book.aliases.setdefault(event.lei, []).append(name)
    if event.pool != name:
        book.accounts[event.pool].clients.append(name)


@on(AffiliatesSet)
def _affiliates_set(book: Book, event: AffiliatesSet) -> None:
    book.members[event.member].affiliates = event.issuers
    book.reassess_all()


@on(SettlementAccountSet)
def _settlement_account_set(book: Book, event: SettlementAccountSet) -> None:
    accounts = book.members[event.member].settlement_accounts
    accounts.setdefault(_bank_key(event.group, event.currency, event.us_pps), []).append(
        event.details
    )
