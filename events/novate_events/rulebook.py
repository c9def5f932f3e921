"""A rulebook as data: its calendar, timetable, deadlines, parameters and haircut notices."""

from datetime import date, time
from decimal import Decimal
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from novate_events.base import Command, Event, Fact, Input
from novate_events.calendars import CentreCalendar
from novate_events.ids import Bic, Currency, Kind, Lei, MemberId, Text
from novate_events.marks import MAX_SCENARIOS
from novate_events.money import ONE, ZERO, check_amount, check_positive, check_rate
from novate_events.pps import PpsTerms

Clock = Literal["manual", "wall"]
Days = Annotated[int, Meta(ge=0, le=366)]


_FRACTIONS = (
    "conversion_cost",
    "scenario_decay",
    "margin_confidence",
    "least_rate_move",
    "least_fx_move",
    "least_spread_move",
    "supplied_floor",
    "liquidity_charge",
    "short_charge",
    "bid_ask_width",
    "excess_buffer_percentile",
    "excess_buffer_cap",
    "unvalued_price_limit",
)


class Slot(Fact, frozen=True):
    """A window in which payments move. Empty `currencies` or `kinds` mean no restriction.

    `pps` names the protected payments system that it uses. `by_currency` calls each liability in
    its own currency.
    """

    name: str
    opens: time
    closes: time
    takes: Literal["debits", "credits", "both"]
    calls: bool = False
    currencies: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    closes_later: dict[str, time] = {}
    zone: str = ""
    pps: Literal["", "UK", "US"] = ""
    by_currency: bool = False


class Step(Fact, frozen=True):
    """An entry of the timetable. Steps due at the same moment run in the order listed."""

    action: str
    time: time
    subject: str = ""
    zone: str = ""
    days: Literal["business", "all"] = "business"


class CutOff(Fact, frozen=True):
    """An asset confirmed before this time counts from the named slot, `now` or `novation`."""

    before: time
    counts_for: str


class Notice(Fact, frozen=True):
    """A deadline: `time`, `days` business days before a value date or after a request."""

    days: int
    time: time
    zone: str = ""


class Session(Fact, frozen=True):
    """When a service takes its families' trades. `days` count from its business day, as dates.

    `closes_before_break` holds if the next day is not a business day. With `early_opening`, a
    service that has `opens_early` keeps that time, and after any break opens as on a Monday.
    """

    name: str
    clause: str
    families: tuple[str, ...]
    opens: Notice
    opens_monday: Notice
    closes: Notice
    closes_before_break: Notice
    opens_early: Notice | None = None


class Restriction(Fact, frozen=True):
    """Families that one country's clients may not clear: in these `currencies`, or in any."""

    country: str
    families: tuple[str, ...]
    clause: str
    currencies: tuple[str, ...] = ()


class Conversion(Fact, frozen=True):
    """A change of a currency's discounting; or of an `index` to its `successor`.

    A term index is succeeded in the periods that would fix `after` it has ceased, with its
    published spread times `spread_days` / 360 and a `payment_lag` in `centre`, or else in the
    contract's own centres. It `restates` the notionals of zero-coupon swaps, or not.

    A trade made before `legacy_before` is converted on registration until `legacy_until`; a FRA
    only with `legacy_fras`.
    """

    clause: str
    currency: str
    index: str | None = None
    successor: str | None = None
    after: date | None = None
    spread_days: int = 0
    payment_lag: int = 0
    centre: str | None = None
    restates: bool = False
    legacy_before: date | None = None
    legacy_until: date | None = None
    legacy_fras: bool = False


class Route(Fact, frozen=True):
    """The deadlines by which one kind of asset comes in and goes back."""

    lodge_clause: str
    lodge: Notice
    cut_offs: tuple[CutOff, ...]
    return_clause: str
    release: Notice
    checked: time
    released: time
    remedy: Literal["debit", "refuse", "top_up", "call_overnight"]
    lodge_atypical: Notice | None = None
    release_atypical: Notice | None = None


class LiquidityBand(Input, frozen=True):
    """Multiplies the margin on an account's swaps, or those in one `currency`.

    It applies if their worst-case loss, in base currency, is `above` this.
    """

    above: Decimal
    multiplier: Decimal
    currency: Currency | None = None

    def __post_init__(self) -> None:
        check_amount("above", self.above)
        check_rate("multiplier", self.multiplier, 1, 100)


class HouseAccount(Input, frozen=True):
    """The house's own account in a currency, at the bank `bic`, for one `group` or for any."""

    currency: Currency
    bic: Bic
    number: Annotated[str, Meta(pattern=r"^[A-Za-z0-9.-]{1,34}$")]
    group: Kind | None = None


class Criterion(Input, frozen=True):
    """Swaps or forwards that are eligible: these `families`, with up to `longest_months` to run.

    Their currency is among `currencies`, and every index among `indices`. Left out, either
    allows any.
    """

    families: Annotated[tuple[Kind, ...], Meta(min_length=1, max_length=20)]
    longest_months: Annotated[int, Meta(ge=1, le=612)]
    currencies: Annotated[tuple[Currency, ...], Meta(max_length=100)] = ()
    indices: Annotated[tuple[Text, ...], Meta(max_length=100)] = ()


class Parameters(Input, frozen=True):
    """Figures that the rulebook leaves to a notice or to the house."""

    eligible_currencies: tuple[Currency, ...] = ()
    late_cash_cap: Decimal | None = None
    price_max_age_days: Days = 1
    late_confirmation_days: Days = 10
    settlement_account_notice_days: Days = 15
    conversion_cost: Decimal = ZERO
    interest_spread: Decimal = ZERO
    upfront_lag_days: Days = 1
    acceptance_minutes: Annotated[int, Meta(ge=1, le=10_080)] | None = None
    package_limit: Annotated[int, Meta(ge=2, le=200)] = 200
    backload_after_days: Days | None = None
    backloading_weekday: Annotated[int, Meta(ge=1, le=5)] = 3
    eligible_coupons: Annotated[tuple[Decimal, ...], Meta(max_length=50)] = ()
    scenario_count: Annotated[int, Meta(ge=1, le=MAX_SCENARIOS)] = 500
    scenario_horizon_days: Annotated[int, Meta(ge=1, le=250)] = 5
    scenario_decay: Decimal = Decimal("0.97")
    margin_confidence: Decimal = Decimal("0.99")
    margin_multiplier: Decimal = ONE
    liquidity_charge: Decimal = ZERO
    short_charge: Decimal = ZERO
    price_contribution: bool = False
    min_contributors: Annotated[int, Meta(ge=1, le=100)] = 3
    bid_ask_width: Decimal = Decimal("0.05")
    cross_trade_notional: Decimal = Decimal(5_000_000)
    resignation_notice_months: Annotated[int, Meta(ge=0, le=24)] = 0
    minimum_net_capital: Decimal = ZERO
    margin_per_capital: Decimal | None = None
    automatic_repayment: bool = True
    overnight_funding_first: bool = False
    replacement_notice_days: Days = 0
    replacement_threshold: Decimal = ZERO
    forex_currencies: Annotated[tuple[Currency, ...], Meta(max_length=100)] = ()
    excess_buffer_percentile: Decimal = Decimal("0.9")
    excess_buffer_days: Annotated[int, Meta(ge=1, le=250)] = 20
    excess_buffer_cap: Decimal = Decimal("0.25")
    excess_buffer_floor: Decimal = ZERO
    house_name: Text = "Novate"
    house_bic: Bic = "NOVTFRP0"
    house_lei: Lei = "NOVATE00000000000034"
    liquidity_bands: Annotated[tuple[LiquidityBand, ...], Meta(max_length=200)] = ()
    early_opening: bool = False
    house_accounts: Annotated[tuple[HouseAccount, ...], Meta(max_length=200)] = ()
    member_bics: Annotated[dict[MemberId, Bic], Meta(max_length=1000)] = {}
    product_criteria: Annotated[tuple[Criterion, ...], Meta(max_length=500)] = ()
    floor_days: Annotated[int, Meta(ge=0, le=MAX_SCENARIOS)] = 2500
    least_rate_move: Decimal = Decimal("0.0005")
    least_fx_move: Decimal = Decimal("0.002")
    least_spread_move: Decimal = Decimal("0.02")
    supplied_floor: Decimal = ZERO
    unvalued_price_limit: Decimal = Decimal("0.2")
    legacy_until: Annotated[dict[Text, date], Meta(max_length=20)] = {}
    compact_close: bool = False
    require_values: bool = False

    def __post_init__(self) -> None:
        served = [(account.currency, account.group) for account in self.house_accounts]
        if len(set(served)) < len(served):
            raise ValueError("house_accounts: two are for the same currency and group")
        if self.late_cash_cap is not None:
            check_amount("late_cash_cap", self.late_cash_cap)
        check_amount("replacement_threshold", self.replacement_threshold)
        check_amount("minimum_net_capital", self.minimum_net_capital)
        check_rate("margin_per_capital", self.margin_per_capital, 0, 10_000, above=True)
        for name in _FRACTIONS:
            check_rate(name, getattr(self, name))
        for coupon in self.eligible_coupons:
            check_rate("eligible_coupons", coupon)
        check_rate("margin_multiplier", self.margin_multiplier, 1, 100)
        check_amount("excess_buffer_floor", self.excess_buffer_floor)
        check_positive("cross_trade_notional", self.cross_trade_notional)
        if self.scenario_decay * 2 < 1:
            raise ValueError("scenario_decay: must be from 0.5 to 1")
        check_rate("interest_spread", self.interest_spread, -1)


class Rulebook(Fact, frozen=True):
    """Everything that one clearing service's rules look up.

    `families` gives the payment groups that may hold each product family. `provisions` names the
    rules that not every rulebook has. `clauses` turns what a shared rule cites into this
    rulebook's own clause. `posting_days` gives the business day of the month on which each kind
    of monthly amount is due. `margined_apart` names the service of each family that is not
    margined with the rest. `closing_days` are the house's own, and `centres` has the holidays of
    each business centre as the ledger began.
    """

    name: str
    zone: str
    base_currency: str
    closing_days: tuple[date, ...]
    client_groups: dict[str, tuple[str, ...]]
    hours: dict[str, tuple[time, time]]
    slots: tuple[Slot, ...]
    timetable: tuple[Step, ...]
    routes: dict[str, Route]
    year_days: dict[str, int]
    posting_days: dict[str, int]
    pps: PpsTerms = field(default_factory=PpsTerms)
    debit_deadlines: tuple[time, ...] = ()
    families: dict[str, tuple[str, ...]] = {}
    restrictions: tuple[Restriction, ...] = ()
    provisions: tuple[str, ...] = ()
    clauses: dict[str, str] = {}
    deadlines: dict[str, Notice] = {}
    price_zones: dict[str, str] = {}
    sessions: tuple[Session, ...] = ()
    margined_apart: dict[str, str] = {}
    conversions: dict[str, Conversion] = {}
    centres: dict[str, CentreCalendar] = {}


class IssuerTerms(Input, frozen=True):
    """One issuer's row of a notice: a haircut per bucket, or null where none is accepted."""

    currencies: tuple[Currency, ...]
    min_business_days: Days
    max_years: Annotated[int, Meta(ge=1, le=100)]
    conventional: tuple[Decimal | None, ...]
    inflation_linked: tuple[Decimal | None, ...] = ()
    note: Text | None = None

    def __post_init__(self) -> None:
        for haircut in (*self.conventional, *self.inflation_linked):
            check_rate("haircut", haircut)


class CurrencyTerms(Input, frozen=True):
    """One currency's row of a notice."""

    haircut: Decimal
    min_nominal: Decimal
    min_outstanding: Decimal

    def __post_init__(self) -> None:
        check_rate("haircut", self.haircut)
        check_amount("min_nominal", self.min_nominal)
        check_amount("min_outstanding", self.min_outstanding)


class HaircutNotice(Input, frozen=True):
    """A list of eligible collateral. `buckets` are upper edges in months, each included."""

    name: Text
    effective: date
    buckets: Annotated[
        tuple[Annotated[int, Meta(ge=1, le=1200)], ...], Meta(min_length=1, max_length=50)
    ]
    issuers: Annotated[dict[Text, IssuerTerms], Meta(max_length=200)]
    currencies: Annotated[dict[Currency, CurrencyTerms], Meta(max_length=200)]
    excluded: tuple[Text, ...] = ()

    def __post_init__(self) -> None:
        if list(self.buckets) != sorted(set(self.buckets)):
            raise ValueError("buckets: the edges must rise")
        count = len(self.buckets)
        for name, terms in self.issuers.items():
            if len(terms.conventional) != count or len(terms.inflation_linked) not in (0, count):
                raise ValueError(f"issuers.{name}: needs {count} haircuts, one for each bucket")


class AdvanceClock(Command, frozen=True, tag="advance_clock"):
    """Run the timetable up to `at`, or on a wall clock up to now."""


class PublishNotice(Command, frozen=True, tag="publish_notice"):
    """Replace the list of eligible collateral and its haircuts from an effective date."""

    notice: HaircutNotice


class SetParameters(Command, frozen=True, tag="set_parameters"):
    """Change some of the ledger's parameters, at once."""

    values: Annotated[dict[str, Any], Meta(min_length=1, max_length=100)]


class DeclareAtypicalMarket(Command, frozen=True, tag="declare_atypical_market"):
    """Require five days' notice of collateral movements with value from `first` to `last`."""

    first: date
    last: date

    def __post_init__(self) -> None:
        if not 0 <= (self.last - self.first).days <= 366:
            raise ValueError("last: must be on or after `first`, and within a year of it")


class LedgerOpened(Event, frozen=True, tag="ledger_opened"):
    """The first event of every journal. `ledger` tells this journal from all others."""

    ledger: str
    clock: Clock
    rulebook: Rulebook


class ClockAdvanced(Event, frozen=True, tag="clock_advanced"):
    """Time moved on, and nothing else was asked."""


class NoticePublished(Event, frozen=True, tag="notice_published"):
    """A haircut notice, in force from its effective date until a later one is."""

    notice: HaircutNotice


class ParametersSet(Event, frozen=True, tag="parameters_set"):
    """Parameters that changed, by name."""

    values: dict[str, Any]


class AtypicalMarketDeclared(Event, frozen=True, tag="atypical_market_declared"):
    """A period in which collateral movements need longer notice."""

    first: date
    last: date
