"""The FCM rulebook's part of the book: members' standing and elections, and cash in transit."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from novate.clearing.kernel.book import Book
from novate_events.pps import Preferences, Use
from novate_events.supervision import ApplicationAdvanced, CapitalReported


class Omnibus(Struct):
    """A member's swaps clients as a whole. `credited` is by account and holding, on one day."""

    model: str = "without_excess"
    model_ends: date | None = None
    reported_on: date | None = None
    settles_from_buffer: list[tuple[date, bool]] = []
    credited_on: date | None = None
    credited: dict[str, dict[str, Decimal]] = {}


class Replacement(Struct):
    """A lodgement in a house account, which frees no cash before `matures` if it is large."""

    account: str
    asset: str
    method: str
    amount: Decimal
    matures: date


class Supervised(Struct):
    """What the daily review knows of a member. `returns` are its last two reports of capital."""

    traded_on: date | None = None
    returns: list[CapitalReported] = []
    filings: dict[str, date] = {}
    findings: dict[str, str] = {}


class Fcm(Struct):
    """Keys are members, accounts, or a member's payment group as MEMBER/GROUP."""

    applications: dict[str, ApplicationAdvanced] = {}
    supervised: dict[str, Supervised] = {}
    venues: dict[str, list[str]] = {}
    tolerances: dict[str, Decimal] = {}
    standing_orders: dict[str, Decimal] = {}
    preferences: dict[str, list[tuple[date, Preferences]]] = {}
    intraday_currencies: dict[str, list[tuple[date, str]]] = {}
    applied: dict[str, tuple[Use, ...]] = {}
    omnibuses: dict[str, Omnibus] = {}
    triparty_agents: dict[str, str] = {}
    replacements: dict[str, Replacement] = {}
    coupons: dict[str, dict[str, Decimal]] = {}
    forward_cash: list[tuple[date, str, str, Decimal]] = []
    spreads: dict[str, list[tuple[date, Decimal]]] = {}
    uninvested: dict[str, list[str]] = {}
    excess_charges: dict[str, tuple[date, Decimal]] = {}


def fcm_part(book: Book) -> Fcm:
    return book.part(Fcm)
