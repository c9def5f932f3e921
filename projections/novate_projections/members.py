"""Members, their accounts and their bank accounts."""

from datetime import date

from novate_events.collateral import AutomaticReturnSet
from novate_events.membership import (
    AccountOpened,
    AffiliatesSet,
    MemberAdmitted,
    SettlementAccountSet,
)
from novate_projections.fold import Projection, Row, Rows


class Member(Row):
    """A clearing member."""

    member: str
    name: str
    kind: str
    lei: str | None
    affiliates: tuple[str, ...] = ()


class Account(Row):
    """An account. `pool` holds its collateral."""

    account: str
    structure: str
    pool: str
    lei: str | None
    automatic_return_from: date | None = None


class SettlementAccount(Row):
    """A bank account that payments use from `effective` until a later one replaces it."""

    member: str
    group: str
    currency: str
    effective: date
    bic: str
    number: str
    agent: str | None


MEMBERS = Projection("members", Member)
ACCOUNTS = Projection("accounts", Account)
SETTLEMENT_ACCOUNTS = Projection("settlement_accounts", SettlementAccount)


@MEMBERS.on(MemberAdmitted)
def _admitted(rows: Rows[Member], event: MemberAdmitted) -> None:
    rows.put(event.member, Member(event.member, event.name, event.kind, event.lei))


@MEMBERS.on(AffiliatesSet)
def _affiliates(rows: Rows[Member], event: AffiliatesSet) -> None:
    rows.change(event.member).affiliates = event.issuers


@ACCOUNTS.on(AccountOpened)
def _opened(rows: Rows[Account], event: AccountOpened) -> None:
    rows.put(event.account, Account(event.account, event.structure, event.pool, event.lei))


@ACCOUNTS.on(AutomaticReturnSet)
def _automatic_return(rows: Rows[Account], event: AutomaticReturnSet) -> None:
    rows.change(event.account).automatic_return_from = event.effective if event.enabled else None


@SETTLEMENT_ACCOUNTS.on(SettlementAccountSet)
def _bank(rows: Rows[SettlementAccount], event: SettlementAccountSet) -> None:
    d, owner = event.details, (event.member, event.group, event.currency)
    row = SettlementAccount(*owner, d.effective, d.bic, d.number, d.agent)
    rows.put(f"{' '.join(owner)} {d.effective}", row)
