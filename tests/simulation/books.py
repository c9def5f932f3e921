"""Who holds and owes what, folded from events as plain JSON. Nothing here imports Novate."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

TRADES_CHANGED = ("novated", "compressed", "trades_transferred", "trades_replaced")


def member_of(account):
    return account.split("/")[0]


def group_of(account):
    return account.split("/")[1]


def is_cash(asset):
    return len(asset) == 3


def totals():
    return defaultdict(Decimal)


@dataclass
class Obligation:
    """What an account owes, or is owed if `amount` is negative."""

    number: int
    account: str
    kind: str
    currency: str
    amount: Decimal
    due: str
    reference: str
    status: str = "pending"
    overdue: bool = False


@dataclass
class Entry:
    """The events of one command, or of one moment of the timetable. `at` is in the house's zone."""

    id: str
    at: datetime
    command: dict
    """As the driver sent it; empty for the timetable, and for a command that was rejected."""
    events: list = field(default_factory=list)

    @property
    def type(self):
        return self.command.get("type")

    def all(self, *types):
        return [event for event in self.events if event["type"] in types]


class Books:
    def __init__(self):
        self.rulebook = {}
        self.standing = {}
        self.pools = {}
        """For each account, the one that holds its collateral."""
        self.holdings = defaultdict(totals)
        """By account, then by asset and method."""
        self.covers = {}
        self.obligations = {}
        """All that were ever booked. `unpaid` has those that are still open."""
        self.unpaid = {}
        self.products = {}
        self.values = {}
        self.trades = {}
        """All that were ever opened, each with its `account`. `open_trades` has the living."""
        self.open_trades = {}
        self.positions = defaultdict(dict)
        """By product, then by account."""
        self.incidents = {}
        self._heirs = {}
        self.latest = {}
        """The last event of each type."""

    def apply(self, event):
        self.latest[event["type"]] = event
        if event["type"] in TRADES_CHANGED:
            self._trades_changed(event)
        elif fold := getattr(self, f"_{event['type']}", None):
            fold(event)

    def is_defaulter(self, account):
        return self.standing.get(member_of(account)) == "defaulted"

    def owner(self, account):
        """A client that has left a defaulter gets in its new account whatever comes for its old."""
        return self.owner(self._heirs[account]) if account in self._heirs else account

    def trades_of(self, account):
        return [trade for trade in self.open_trades.values() if trade["account"] == account]

    def held(self, account):
        """Each holding as its asset, its method and its quantity."""
        return [(*key, quantity) for key, quantity in self.holdings[account].items() if quantity]

    def point_value(self, product):
        """What a listed contract's point is worth. Any other product has none."""
        return Decimal(self.products[product].get("contract", {}).get("point_value", 0))

    def _ledger_opened(self, event):
        self.rulebook = event["rulebook"]

    def _member_admitted(self, event):
        self.standing[event["member"]] = "active"

    def _membership_changed(self, event):
        self.standing[event["member"]] = event["status"]

    def _account_opened(self, event):
        self.pools[event["account"]] = event["pool"]

    def _cover_assessed(self, event):
        self.covers[event["account"]] = event["cover"]

    def _hold(self, account, event, sign):
        self.holdings[account][event["asset"], event["method"]] += sign * Decimal(event["amount"])

    def _collateral_lodged(self, event):
        self._hold(event["account"], event, 1)

    def _collateral_returned(self, event):
        self._hold(event["account"], event, -1)

    def _collateral_transferred(self, event):
        self._hold(event["account"], event, -1)
        self._hold(event["target"], event, 1)

    def _debited(self, event):
        self.obligations[event["seq"]] = self.unpaid[event["seq"]] = Obligation(
            number=event["seq"],
            account=event["account"],
            kind=event["kind"],
            currency=event["currency"],
            amount=Decimal(event["amount"]),
            due=event["value_date"],
            reference=event.get("reference", ""),
        )

    _credited = _debited

    def _obligations_moved(self, event):
        for number in event["obligations"]:
            obligation = self.obligations[number]
            obligation.status = event["status"]
            obligation.overdue |= event["status"] == "failed"
            if event["status"] in ("settled", "cancelled"):
                del self.unpaid[number]

    def _product_registered(self, event):
        self.products[event["terms"]["product"]] = event["terms"]

    def _product_valued(self, event):
        if event.get("value") is not None:
            self.values[event["product"]] = Decimal(event["value"])

    def _products_valued(self, event):
        for each in event["products"]:
            self._product_valued(each)

    def _trades_changed(self, event):
        account = event["account"]
        for trade in event.get("closed", ()):
            del self.open_trades[trade["trade"]]
            self._add_position(account, trade["product"], -Decimal(trade["notional"]))
        for trade in event.get("opened", ()):
            kept = trade | {"account": account, "notional": Decimal(trade["notional"])}
            self.trades[trade["trade"]] = self.open_trades[trade["trade"]] = kept
            self._add_position(account, trade["product"], kept["notional"])

    def _add_position(self, account, product, notional):
        if net := self.positions[product].pop(account, 0) + notional:
            self.positions[product][account] = net

    def _port_advanced(self, event):
        source, target = event["port"]["source"], event["port"]["target"]
        if event["status"] == "completed" and self.is_defaulter(source):
            for account in self.pools:
                if account == source or account.startswith(f"{source}/"):
                    self._heirs[account] = target + account.removeprefix(source)

    def _incident_raised(self, event):
        self.incidents[event["seq"]] = event

    def _incident_closed(self, event):
        del self.incidents[event["incident"]]
