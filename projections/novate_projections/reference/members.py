"""Members, their accounts and their bank accounts."""

from datetime import date

from novate_events.collateral import AutomaticReturnSet
from novate_events.contribution import PriceParticipationSet
from novate_events.corrections import MemberAmended
from novate_events.credit import ExerciseDelegated
from novate_events.defaults import BackupAppointed, MembershipChanged
from novate_events.membership import (
    AccountOpened,
    AffiliatesSet,
    AliasSet,
    MemberAdmitted,
    SettlementAccountSet,
    StmConversionAdvanced,
    TakeUpSet,
)
from novate_events.porting import ClientTerminated
from novate_events.products import ProductFamiliesSet
from novate_events.trades import CompressionElected
from novate_projections.fold import Projection, Row, Rows


class Member(Row):
    """A clearing member."""

    member: str
    name: str
    kind: str
    lei: str | None
    affiliates: tuple[str, ...] = ()
    families: tuple[str, ...] | None = None
    contributes_prices: bool | None = None
    status: str = "active"


class Account(Row):
    """An account. `pool` holds its collateral."""

    account: str
    structure: str
    pool: str
    lei: str | None
    take_up: str
    settlement: str
    country: str | None
    conversion: str = ""
    automatic_return_from: date | None = None
    compression: str = ""
    exercise_delegate: str | None = None
    terminated: bool = False
    backup: str | None = None


class Alias(Row):
    """A party id or trading code, and the account that it means."""

    alias: str
    target: str


class SettlementAccount(Row):
    """A bank account that payments use from `effective` until a later one replaces it."""

    member: str
    group: str
    currency: str
    effective: date
    bic: str
    number: str
    agent: str | None
    us_pps: bool


MEMBERS = Projection("members", Member)
ACCOUNTS = Projection("accounts", Account)
ALIASES = Projection("aliases", Alias)
SETTLEMENT_ACCOUNTS = Projection("settlement_accounts", SettlementAccount)


@MEMBERS.on(MemberAdmitted)
def _admitted(rows: Rows[Member], event: MemberAdmitted) -> None:
    rows.put(event.member, Member(event.member, event.name, event.kind, event.lei))


@MEMBERS.on(AffiliatesSet)
def _affiliates(rows: Rows[Member], event: AffiliatesSet) -> None:
    rows.change(event.member).affiliates = event.issuers


@MEMBERS.on(ProductFamiliesSet)
def _families(rows: Rows[Member], event: ProductFamiliesSet) -> None:
    rows.change(event.member).families = event.families


@MEMBERS.on(PriceParticipationSet)
def _participation(rows: Rows[Member], event: PriceParticipationSet) -> None:
    rows.change(event.member).contributes_prices = event.participates


@MEMBERS.on(MembershipChanged)
def _standing(rows: Rows[Member], event: MembershipChanged) -> None:
    rows.change(event.member).status = event.status


@ACCOUNTS.on(BackupAppointed)
def _backup(rows: Rows[Account], event: BackupAppointed) -> None:
    rows.change(event.account).backup = event.backup


@ACCOUNTS.on(AccountOpened)
def _opened(rows: Rows[Account], event: AccountOpened) -> None:
    rows.put(
        event.account,
        Account(
            account=event.account,
            structure=event.structure,
            pool=event.pool,
            lei=event.lei,
            take_up=event.take_up,
            settlement=event.settlement,
            country=event.country,
        ),
    )


@ACCOUNTS.on(TakeUpSet)
def _take_up(rows: Rows[Account], event: TakeUpSet) -> None:
    rows.change(event.account).take_up = event.take_up


@ACCOUNTS.on(StmConversionAdvanced)
def _conversion(rows: Rows[Account], event: StmConversionAdvanced) -> None:
    row = rows.change(event.account)
    row.conversion = f"{event.status} {event.effective} {event.reason}".rstrip()
    if event.status == "converted":
        row.settlement = "stm"


@ACCOUNTS.on(CompressionElected)
def _elected(rows: Rows[Account], event: CompressionElected) -> None:
    election = event.election
    extras = ["on backloading"] * election.on_backloading + [
        f"not {name}" for name in election.excluded
    ]
    summary = f"{election.frequency} by {election.level} from {election.effective}"
    rows.change(event.account).compression = ", ".join([summary, *extras])


@ACCOUNTS.on(ExerciseDelegated)
def _delegated(rows: Rows[Account], event: ExerciseDelegated) -> None:
    rows.change(event.account).exercise_delegate = event.beneficiary


@ACCOUNTS.on(ClientTerminated)
def _terminated(rows: Rows[Account], event: ClientTerminated) -> None:
    rows.change(event.account).terminated = True


@ALIASES.on(AliasSet)
def _alias(rows: Rows[Alias], event: AliasSet) -> None:
    if event.target:
        rows.put(event.alias, Alias(event.alias, event.target))
    else:
        rows.drop(event.alias)


@ACCOUNTS.on(AutomaticReturnSet)
def _automatic_return(rows: Rows[Account], event: AutomaticReturnSet) -> None:
    rows.change(event.account).automatic_return_from = event.effective if event.enabled else None


@SETTLEMENT_ACCOUNTS.on(SettlementAccountSet)
def _bank(rows: Rows[SettlementAccount], event: SettlementAccountSet) -> None:
    details = event.details
    row = SettlementAccount(
        member=event.member,
        group=event.group,
        currency=event.currency,
        effective=details.effective,
        bic=details.bic,
        number=details.number,
        agent=details.agent,
        us_pps=event.us_pps,
    )
    rows.put(
        f"{event.member} {event.group} {event.currency} {details.effective} {event.us_pps}", row
    )


@MEMBERS.on(MemberAmended)
def _amended(rows: Rows[Member], event: MemberAmended) -> None:
    row = rows.change(event.member)
    row.name, row.lei = event.name, event.lei


@ACCOUNTS.on(MemberAmended)
def _house_lei(rows: Rows[Account], event: MemberAmended) -> None:
    rows.change(f"{event.member}/house").lei = event.lei
