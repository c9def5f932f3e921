"""Members and their accounts."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta

from novate_events.base import AccountEvent, Command, Event, Fact, MemberEvent
from novate_events.ids import AccountId, Bic, Country, Currency, Kind, Lei, MemberId, Text, Word

MemberKind = Literal["ccm", "fcm"]
Structure = Literal["individual", "net_omnibus", "gross_omnibus", "indirect_net", "indirect_gross"]
TakeUp = Literal["automatic", "manual"]
Settlement = Literal["ctm", "stm"]
Names = Annotated[tuple[Text, ...], Meta(max_length=100)]


class AdmitMember(Command, frozen=True, tag="admit_member"):
    """Admit a clearing member and open its house account."""

    member: MemberId
    name: Text
    kind: MemberKind
    lei: Lei | None = None
    settlement: Settlement | None = None


class OpenAccount(Command, frozen=True, tag="open_account"):
    """Open a client account, or a client's own account inside an omnibus or indirect one."""

    account: AccountId
    structure: Structure = "individual"
    lei: Lei | None = None
    take_up: TakeUp = "automatic"
    settlement: Settlement | None = None
    country: Country | None = None


class SetTakeUp(Command, frozen=True, tag="set_take_up"):
    """Choose whether a client's trades wait for its member's consent."""

    account: AccountId
    take_up: TakeUp


class SetAlias(Command, frozen=True, tag="set_alias"):
    """Let trade messages name an account by a party id or trading code. No account removes it."""

    alias: Text
    account: AccountId | None = None


class ConvertToStm(Command, frozen=True, tag="convert_to_stm"):
    """Make an account settled to market, for good, by default from the next business day."""

    account: AccountId
    effective: date | None = None


class SetAffiliates(Command, frozen=True, tag="set_affiliates"):
    """Name the issuers, the member itself included, whose securities it may not use."""

    member: MemberId
    issuers: Names


class SetSettlementAccount(Command, frozen=True, tag="set_settlement_account"):
    """Name the bank account through which one payment group pays and is paid in one currency."""

    member: MemberId
    group: Kind
    currency: Currency
    bic: Bic
    number: Word
    agent: Bic | None = None
    effective: date | None = None
    us_pps: bool = False


class SettlementAccount(Fact, frozen=True):
    """Where a member's payments are debited and credited."""

    bic: str
    number: str
    effective: date
    agent: str | None = None


class MemberAdmitted(MemberEvent, frozen=True, tag="member_admitted"):
    """A clearing member joined."""

    name: str
    kind: str
    lei: str | None = None


class AccountOpened(AccountEvent, frozen=True, tag="account_opened"):
    """An account was opened. `pool` is the account that holds its collateral."""

    structure: str
    pool: str
    lei: str | None = None
    take_up: str = "automatic"
    settlement: str = "ctm"
    country: str | None = None


class TakeUpSet(AccountEvent, frozen=True, tag="take_up_set"):
    """Whether a client's trades wait for consent."""

    take_up: str


class AliasSet(Event, frozen=True, tag="alias_set"):
    """The account that a party id means, if any."""

    alias: str
    target: str | None = None


class StmConversionAdvanced(AccountEvent, frozen=True, tag="stm_conversion_advanced"):
    """A conversion to settled-to-market was scheduled, took effect, or was refused."""

    status: Literal["scheduled", "converted", "refused"]
    effective: date
    reason: str = ""


class AffiliatesSet(MemberEvent, frozen=True, tag="affiliates_set"):
    """The issuers whose securities are worth nothing as this member's collateral."""

    issuers: tuple[str, ...]


class SettlementAccountSet(MemberEvent, frozen=True, tag="settlement_account_set"):
    """A bank account that payments use from its effective date."""

    group: str
    currency: str
    details: SettlementAccount
    us_pps: bool = False
