"""The book: all that the rules know. Only events change it, through `engine.evolve`."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, date, datetime, time
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

from msgspec import Struct, field

from novate.clearing.kernel.calendar import DAY, Calendar
from novate.clearing.kernel.conservation import Tally
from novate.clearing.kernel.fund_state import Default, Fund, OpenAuction
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import (
    Account,
    Announcement,
    Incident,
    Market,
    Member,
    Obligation,
    OpenInstruction,
    OpenPort,
    Payment,
    Pricing,
    Settled,
    Submission,
    Successor,
    Unit,
)
from novate.clearing.kernel.wiring import Wiring
from novate.risk.centres import Holidays, holidays_of
from novate_events.calendars import CentreCalendar, centres_of
from novate_events.ids import member_of
from novate_events.market import Security
from novate_events.outcomes import Code
from novate_events.products import Product
from novate_events.record import Record
from novate_events.rulebook import Clock, HaircutNotice, Parameters, Rulebook
from novate_events.stress import StressScenario

T = TypeVar("T")

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
"""What a manual clock shows until its first command."""


class Scratch:
    """What the book can work out again, and so keeps out of snapshots."""

    def __init__(self) -> None:
        self.wiring = Wiring()
        self.unassessed: dict[str, bool] = {}
        """The pools whose cover may have changed: True, or False if only through their debts."""
        self.is_all_unassessed = False
        self.requoted: set[str] = set()
        self.risks: dict[str, Any] = {}
        self.losses: dict[str, Any] = {}
        self.unmarked: dict[str, dict[str, Decimal]] = {}
        self.current: dict[str, Decimal | None] = {}
        self.calendars: dict[tuple[str, ...], Calendar] = {}
        self.holidays: Holidays | None = None
        self.moves: dict[object, Any] = {}
        self.unnumbered = 0
        """How many events those applied since the last snapshot have stood for."""
        self.on_trial: Product | None = None
        """The last product that a trade was to bring in."""
        self.foreseen: dict[int, Any] = {}
        """The contracts of the trades that are about to be decided, by their `id`."""
        self.next_step: datetime | None = None
        self.day_ends = EPOCH
        self.actor = ""
        self.unit: Unit | None = None
        self.complaint = ""
        self.tally = Tally()
        self.failed: Mapping[Unit, str] = {}
        self.is_unattended = False
        self.retried: Incident | None = None
        self.recall: Callable[[str], Sequence[Record]] = lambda command_id: ()

    def mark_assessed(self) -> None:
        """After a replay: the journal has the assessments that its events called for."""
        self.unassessed.clear()
        self.requoted.clear()
        self.is_all_unassessed = False


class Book(Struct, dict=True):
    ledger: str
    clock: Clock
    rules: Rulebook
    seq: int = 0
    now: datetime = EPOCH
    today: date = EPOCH.date()
    open_from: date | None = None
    """The first value date: that of the first admission, or the one after a closed period."""
    timers: set[tuple[datetime, str]] = set()
    parameters: Parameters = field(default_factory=Parameters)
    notices: list[HaircutNotice] = []
    centres: dict[str, CentreCalendar] = {}
    opened_days: list[date] = []
    atypical: list[tuple[date, date]] = []
    members: dict[str, Member] = {}
    accounts: dict[str, Account] = {}
    market: Market = field(default_factory=Market)
    instructions: dict[str, OpenInstruction] = {}
    obligations: dict[int, Obligation] = {}
    cancelled: dict[int, Successor | None] = {}
    """The obligations that a reversal might look for and that were cancelled, not paid."""
    unpaid: dict[str, int] = {}
    unpaid_ancestors: dict[str, str] = {}
    payments: dict[str, Payment] = {}
    settled: dict[str, Settled] = {}
    """The payments that a bank may still take back."""
    exceptional_slots: tuple[date, int] | None = None
    announcements: dict[str, Announcement] = {}
    products: dict[str, Product] = {}
    untraded: set[str] = set()
    aliases: dict[str, list[str]] = {}
    submissions: dict[str, Submission] = {}
    ports: dict[str, OpenPort] = {}
    pricing: Pricing = field(default_factory=Pricing)
    funds: dict[str, Fund] = {}
    stress_scenarios: dict[str, StressScenario] = {}
    defaults: dict[str, Default] = {}
    auctions: dict[str, OpenAuction] = {}
    trade_count: int = 0
    open_trades: int = 0
    uneven: dict[str, Decimal] = {}
    """What members have bought less sold, where that is not zero: only after a basis split."""
    rounding: dict[str, Decimal] = {}
    """The balance of the house's book of that name, by currency."""
    reversed: set[str] = set()
    serviced: dict[str, int] = {}
    """By product or security, the last event that paid its holders. No reversal reaches past it."""
    proposals: dict[str, str] = {}
    dual_control: bool = False
    incidents: dict[str, Incident] = {}
    parts: dict[str, Any] = {}
    """What each service keeps, by the name of its type."""

    @cached_property
    def scratch(self) -> Scratch:
        return Scratch()

    @cached_property
    def calendar(self) -> Calendar:
        """The days on which the house is open."""
        return Calendar(self.rules.zone, set(self.rules.closing_days) - set(self.opened_days))

    @property
    def holidays(self) -> Holidays:
        """The centres' holidays, as the models take them."""
        if self.scratch.holidays is None:
            self.scratch.holidays = holidays_of(self.centres)
        return self.scratch.holidays

    def forget_calendars(self) -> None:
        """A centre's holidays, or the house's own, have changed."""
        vars(self).pop("calendar", None)
        self.scratch.calendars.clear()
        self.scratch.holidays = self.scratch.next_step = None

    def calendar_for(self, *currencies: str) -> Calendar:
        """The days on which the house and the centres of all these currencies are open."""
        found = self.scratch.calendars.get(currencies)
        if found is None:
            centres = (self.centres.get(centres_of(each)[0]) for each in currencies)
            found = self.calendar.also_closed(day for c in centres if c for day in c.holidays())
            self.scratch.calendars[currencies] = found
        return found

    def part(self, kind: type[T]) -> T:
        part: T = self.parts[kind.__name__]
        return part

    def reassess(self, account: str) -> None:
        """Have an account's values and cover worked out again before the command ends."""
        self.scratch.unassessed[self.accounts[account].pool] = True

    def reassess_debts(self, account: str) -> None:
        """Like `reassess`, after a change that touches neither its collateral nor its margin."""
        self.scratch.unassessed.setdefault(self.accounts[account].pool, False)

    def reassess_all(self) -> None:
        """A price, a parameter or a product has changed: nothing worked out before still holds."""
        self.scratch.risks.clear()
        self.scratch.losses.clear()
        self.reassess_pools()

    def reassess_pools(self) -> None:
        if not self.scratch.is_all_unassessed:
            self.scratch.unassessed.update((account.name, True) for account in self.pools())
            self.scratch.is_all_unassessed = bool(self.scratch.unassessed)

    def forget_product(self, product: str) -> None:
        """Drop what was worked out for a product that nobody holds."""
        self.scratch.losses.pop(product, None)

    def provides(self, provision: str) -> bool:
        return provision in self.rules.provisions

    @property
    def base(self) -> str:
        return self.rules.base_currency

    @property
    def step_time(self) -> datetime:
        """When the running step fell due: now, unless an operator is running it again."""
        return self.scratch.retried.at if self.scratch.retried else self.now

    @property
    def step_day(self) -> date:
        return self.calendar.day_of(self.step_time) if self.scratch.retried else self.today

    def is_held(self, product: str) -> bool:
        accounts = () if product in self.untraded else self.accounts.values()
        return any(product in account.trades for account in accounts)

    def positions_by_product(
        self, wanted: Callable[[Product], bool] | None = None
    ) -> dict[str, dict[str, Decimal]]:
        """Each product with open trades, or each `wanted` one, and its holders' net positions."""
        positions: dict[str, dict[str, Decimal]] = {}
        names = {name for name, each in self.products.items() if wanted(each)} if wanted else None
        for account in self.accounts.values() if names != set() else ():
            for product, net in account.positions.items():
                if names is None or product in names:
                    positions.setdefault(product, {})[account.name] = net
        return positions

    def set_time(self, now: datetime) -> None:
        self.now = now
        if now >= self.scratch.day_ends:
            self.today = self.calendar.day_of(now)
            self.scratch.current.clear()
            self.scratch.day_ends = self.calendar.at(self.today + DAY, time())

    def set_timer(self, due: datetime, action: str) -> None:
        """Have a step run once, at a moment that is not in the timetable."""
        if due > self.now and (due, action) not in self.timers:
            self.timers = {timer for timer in self.timers if timer[0] >= self.now}
            self.timers.add((due, action))
            self.scratch.next_step = None

    def today_at(self, clock: time, zone: str = "") -> datetime:
        return self.calendar.at(self.today, clock, zone)

    def deadline(self, name: str, day: date, zone: str = "") -> datetime:
        """One of the rulebook's deadlines, counted from its day 0."""
        due = self.rules.deadlines[name]
        return self.calendar.at(self.calendar.add(day, due.days), due.time, zone or due.zone)

    def is_within(self, hours: str) -> bool:
        opens, closes = self.rules.hours[hours]
        local = self.now.astimezone(self.calendar.zone).time()
        return opens <= local <= closes and self.calendar.is_open(self.today)

    def require_hours(self, hours: str, clause: str) -> None:
        if not self.is_within(hours):
            opens, closes = self.rules.hours[hours]
            raise Rejection(
                Code.OUTSIDE_HOURS,
                f"{hours} is open from {opens:%H:%M} to {closes:%H:%M} on business days; "
                f"it is {self.calendar.shown(self.now)}",
                clause,
            )

    def require_near(self, name: str, day: date, years: int = 2) -> date:
        """Keep a typing mistake in a year out of the books and the calendar."""
        if abs((day - self.today).days) > 366 * years:
            raise Rejection(Code.INVALID, f"{name} {day} is more than {years} years from today")
        return day

    def require_open_day(self, day: date) -> None:
        if self.open_from and day < self.open_from:
            message = f"the value date {day} is before the ledger began, or in a closed period"
            raise Rejection(
                Code.DEADLINE_MISSED,
                f"{message}: use {self.open_from} or later",
                earliest=self.open_from,
            )

    def member(self, member: str) -> Member:
        if found := self.members.get(member):
            return found
        raise Rejection(Code.UNKNOWN_MEMBER, f"no member {member} has been admitted")

    def require_sound(self, name: str) -> None:
        """Refuse what a member, or one of its accounts, asks for after its default."""
        if member_of(name) in self.defaults:
            raise Rejection(Code.FROZEN, f"{member_of(name)} is in default", "CDS 3.13(d)")

    def contributors(self) -> list[str]:
        """The members who have neither left nor defaulted."""
        gone = "resigned", "defaulted"
        return [name for name, member in self.members.items() if member.status not in gone]

    def accounts_of(self, member: str) -> list[Account]:
        return [account for name, account in self.accounts.items() if member_of(name) == member]

    def account(self, name: str) -> Account:
        if found := self.accounts.get(name):
            return found
        raise Rejection(Code.UNKNOWN_ACCOUNT, f"no account {name} has been opened", "CDS 3.3")

    def owner(self, account: str) -> str:
        """Whose an amount is that arises now from something that this account once held."""
        while heir := self.accounts[account].heir:
            account = heir
        return account

    def security(self, isin: str) -> Security:
        if found := self.market.securities.get(isin):
            return found
        raise Rejection(Code.UNKNOWN_SECURITY, f"no security {isin} has been registered")

    def product(self, product: str) -> Product:
        if found := self.products.get(product):
            return found
        raise Rejection(Code.UNKNOWN_PRODUCT, f"no product {product} has been registered")

    def pools(self) -> list[Account]:
        """The accounts that hold collateral, in the order of their opening."""
        return [account for account in self.accounts.values() if account.pool == account.name]
