"""The part of the book that listed rates add."""

from datetime import date
from decimal import Decimal

from msgspec import Struct

from novate.clearing.kernel.book import Book
from novate_events.delivery import DeliverablesSet, DeliveryAccountSet, DeliveryAdvanced, Tendered
from novate_events.listed import ExerciseAdvanced, ExerciseControlsSet, GiveUpAdvanced, RiskLimits


class ListedRates(Struct):
    """`margined` gives each swaps account's futures account, and `parted` the day it lost it."""

    limits: dict[str, RiskLimits] = {}
    give_ups: dict[str, GiveUpAdvanced] = {}
    exercises: dict[str, ExerciseAdvanced] = {}
    controls: dict[str, ExerciseControlsSet] = {}
    final_prices: dict[str, dict[date, Decimal]] = {}
    expired: dict[str, dict[str, Decimal]] = {}
    """The lots that each account had when a future was settled in cash."""
    invoiced: dict[str, list[date]] = {}
    """The days whose final price has gone into a delivery."""
    deliverables: dict[str, DeliverablesSet] = {}
    delivery_accounts: dict[str, DeliveryAccountSet] = {}
    tenders: list[Tendered] = []
    deliveries: dict[str, dict[str, DeliveryAdvanced]] = {}
    margined: dict[str, str] = {}
    parted: dict[str, date] = {}


def listed_part(book: Book) -> ListedRates:
    return book.part(ListedRates)
