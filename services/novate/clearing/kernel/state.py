"""The parts of the book. They hold what is open; what has ended is only in the journal."""

from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct, field

from novate_events.collateral import CollateralMoved, Cover, Instruction, Valuation
from novate_events.incidents import IncidentRaised
from novate_events.income import CorporateEvent, EntitlementFixed
from novate_events.market import Price, Security
from novate_events.marks import CurvePoint, FlowBooked, Quote, ScenariosSet, SensitivitiesSet
from novate_events.membership import SettlementAccount
from novate_events.money import ZERO
from novate_events.payments import PaymentInstructed
from novate_events.porting import Asked, Port
from novate_events.trades import Checks, Election, Side, Trade


class Member(Struct):
    id: str
    name: str
    kind: str
    admitted_on: date
    affiliates: tuple[str, ...] = ()
    settlement_accounts: dict[str, list[SettlementAccount]] = {}
    late_cash: tuple[date, Decimal] | None = None
    families: tuple[str, ...] | None = None
    status: str = "active"
    status_from: date | None = None
    agents: tuple[str, ...] = ()
    bidding_affiliates: tuple[str, ...] = ()
    in_arrears: set[str] = set()
    """Its collateral accounts whose cover has an overdue amount."""


class Parcel(NamedTuple):
    """An amount of one asset, held in one way."""

    asset: str
    method: str
    amount: Decimal


def parcel_of(terms: Instruction | CollateralMoved | Asked) -> Parcel:
    return Parcel(terms.asset, terms.method, terms.amount)


class Holding(Struct):
    asset: str
    method: str
    quantity: Decimal = ZERO
    valuation: Valuation | None = None

    @property
    def parcel(self) -> Parcel:
        return Parcel(self.asset, self.method, self.quantity)


class LateArrival(Struct):
    """A part of a holding that missed a cut-off."""

    holding: str
    quantity: Decimal
    calls_from: datetime
    trades_from: datetime
    lodgement: Instruction | None = None


class OpenInstruction(Struct):
    account: str
    terms: Instruction
    status: str = "notified"
    capped: bool = False
    is_replaced: bool = False
    """Whether cash was asked for in place of the asset that is to be returned."""


class Debts(Struct):
    """The totals of an account's unpaid obligations, by currency. Credits are below zero."""

    overdue: dict[str, Decimal] = {}
    due: dict[date, dict[str, Decimal]] = {}
    prices: dict[str, dict[date, Decimal]] = {}
    """By product, the part of `due` that stands as its price while it has no value."""


class Account(Struct):
    """A member's account. `pool` holds its collateral: itself, unless it is inside an omnibus."""

    name: str
    structure: str
    pool: str
    cover: Cover
    clients: list[str] = []
    holdings: dict[str, Holding] = {}
    late: list[LateArrival] = []
    returns: list[str] = []
    additions: dict[str, Decimal] = {}
    liabilities: dict[str, Decimal] = {}
    threshold: Decimal = ZERO
    automatic_return: list[tuple[date, bool]] = []
    positions: dict[str, Decimal] = {}
    trades: dict[str, dict[str, Trade]] = {}
    accruals: dict[str, Decimal] = {}
    marked: dict[str, Decimal] = {}
    debts: Debts = field(default_factory=Debts)
    take_up: str = "automatic"
    settlement: str = "ctm"
    elections: list[Election] = []
    terminated: bool = False
    backup: str | None = None
    country: str | None = None
    lei: str | None = None
    earlier_cover: tuple[date, Cover] | None = None
    heir: str | None = None
    """The account to which this client went when its member defaulted."""


def open_trades(account: Account, product: str | None = None) -> list[Trade]:
    products = account.trades if product is None else [product]
    return [trade for name in products for trade in account.trades.get(name, {}).values()]


class Obligation(Struct, array_like=True, gc=False):
    """An unpaid gross amount. It is waiting while `payment` is None."""

    account: str
    kind: str
    currency: str
    amount: Decimal
    value_date: date
    booked: datetime
    reference: str = ""
    not_before: datetime | None = None
    payment: str | None = None
    overdue: bool = False
    manual: bool = False
    price_of: str = ""
    as_price: Decimal = ZERO


class Successor(NamedTuple):
    """What an obligation became when it was moved to another account or currency."""

    number: int
    account: str
    currency: str
    amount: Decimal


class Payment(Struct):
    """A payment, kept some days after its slot so that a late confirmation finds it.

    It is only an envelope: `shares` is each account's part of its net, as it was instructed.
    """

    terms: PaymentInstructed
    status: str = "instructed"
    obligations: list[int] = []
    shares: dict[str, Decimal] = {}


class Settled(Struct):
    """Each account's share of a settled payment, and the parts whose cash the house `kept`."""

    terms: PaymentInstructed
    day: date
    shares: dict[str, Decimal]
    kept: list[Obligation] = []


class Market(Struct):
    securities: dict[str, Security] = {}
    prices: dict[str, Price] = {}
    suspended: dict[str, date] = {}
    additional_haircuts: dict[str, Decimal] = {}
    concentration_limits: dict[str, Decimal] = {}
    interest_rates: dict[str, dict[date, Decimal]] = {}
    tariff: dict[str, Decimal] = {}


class Movement(NamedTuple):
    source: str
    target: str
    quantity: Decimal


class Announcement(Struct):
    """`movements` are those since the record date that take their entitlement with them."""

    terms: CorporateEvent
    entitlements: dict[str, EntitlementFixed] = {}
    fixed: bool = False
    movements: list[Movement] = []


class Submission(Struct):
    """A trade that waits, with the status of each side's account."""

    sides: tuple[Side, ...]
    cycle: str | None
    statuses: dict[str, str] = {}
    package: str | None = None
    allocates: str | None = None
    expires: datetime | None = None
    checks: Checks = "usual"
    sub_block: bool = False


class OpenPort(Struct):
    terms: Port
    status: str


class BookedFlow(Struct):
    """A product's cash flow, kept for some weeks: what each account's share was booked as.

    `late` has the account and the notional of each trade that was novated since.
    """

    due: date
    shares: dict[str, FlowBooked] = {}
    late: dict[str, tuple[str, Decimal]] = {}


class Pricing(Struct):
    """Market data for products. `values` are the last closing ones, per unit of notional."""

    curves: dict[str, tuple[CurvePoint, ...]] = {}
    quotes: dict[str, Quote] = {}
    history: dict[str, dict[date, Decimal]] = {}
    scenarios: dict[str, ScenariosSet] = {}
    values: dict[str, Decimal] = {}
    latest: dict[str, Decimal] = {}
    """The values that have been seen since, where they differ."""
    sensitivities: dict[str, SensitivitiesSet] = {}
    factors: dict[str, tuple[tuple[int, ...], ...]] = {}
    fixings: dict[str, dict[date, Decimal]] = {}
    provisional: dict[str, dict[str, FlowBooked]] = {}
    booked: dict[str, dict[str, BookedFlow]] = {}
    forgotten_through: dict[str, date] = {}
    """By source of fixings, the last maturity of a retired product that had paid on them."""


class Incident(Struct):
    """An open incident. A dated one keeps the `positions` of its moment, by product and account."""

    number: int
    at: datetime
    raised: IncidentRaised
    positions: dict[str, dict[str, Decimal]] = {}


class Unit(NamedTuple):
    """One run of a step on a subject, which is the same each time that its batch is decided."""

    seq: int
    at: datetime
    step: str
    subject: str
