"""The part of the book that the FCM rulebook adds: members' elections, and cash in transit."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import TypeVar

from msgspec import Struct

from novate_events.pps import Preferences, Use

T = TypeVar("T")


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


class Treasury(Struct):
    """Keys are members, accounts, or a member's payment group as MEMBER/GROUP."""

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


def in_force(changes: Iterable[tuple[date, T]], day: date, default: T) -> T:
    """Of the changes that have taken effect, the latest; of two on one day, the later made."""
    started = [change for change in changes if change[0] <= day]
    return max(reversed(started), key=lambda change: change[0])[1] if started else default
