"""A clearing house in plain lists, written from the rulebook and sharing no code with Novate.

It knows euros, one bond at par with a haircut of 2%, and one product with a margin of 2%. It
keeps no totals: every figure is added up afresh. Each method returns a rejection code or None.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction

STOPS = ["08:00", "09:00", "09:30", "10:00", "11:25", "13:00", "15:25", "17:00"]
SLOTS = {
    "08:00": "initial", "09:30": "post_initial", "11:25": "first_intraday",
    "15:25": "second_intraday",
}  # fmt: skip
SHORT = "insufficient_collateral"
RATE = Fraction(2, 100)


@dataclass(eq=False)
class Due:
    account: str
    kind: str
    amount: Fraction
    state: str = "waiting"
    failed: bool = False
    booked: tuple = ()
    is_price: bool = False


@dataclass(eq=False)
class Deal:
    account: str
    notional: int
    upfront: Due | None = None


@dataclass
class Payment:
    parts: list
    amounts: list
    status: str


def group(account):
    return "/".join(account.split("/")[:2])


class Naive:
    def __init__(self, accounts):
        self.accounts, self.day, self.stop = accounts, date(2025, 6, 2), STOPS[0]
        self.held, self.vault, self.extra = Counter(), Counter(), Counter()
        self.dues, self.deals, self.payments, self.undo = [], [], {}, {}

    def balance(self, account):
        return self.held[account, "EUR"] + self.held[account, "bond"] * (1 - RATE)

    def requirement(self, account, deals=None):
        net = sum(
            d.notional for d in (self.deals if deals is None else deals) if d.account == account
        )
        return self.extra[account] + abs(net) * RATE

    def _unpaid(self, account, *, failed):
        """The product has no value, so an upfront is its price, and no debt until it is late."""
        mine = [due for due in self.dues if (due.account, due.failed) == (account, failed)]
        mine = [due for due in mine if due.state in ("waiting", "instructed")]
        mine = [due for due in mine if due.kind not in ("margin_call", "collateral_return")]
        return max(0, sum(due.amount for due in mine if failed or not due.is_price))

    def exposure(self, account, deals=None):
        """A house account also stands behind what its clients have failed to pay."""
        total = self.requirement(account, deals)
        total += self._unpaid(account, failed=True) + self._unpaid(account, failed=False)
        for client in self.accounts if account.endswith("/house") else ():
            if client != account and client[:3] == account[:3]:
                short = self.exposure(client) - self.balance(client)
                total += max(0, min(self._unpaid(client, failed=True), short))
        return total

    def _can_spare(self, account, asset, amount):
        left = self.balance(account) - amount * (1 if asset == "EUR" else 1 - RATE)
        return amount <= self.held[account, asset] and left >= self.exposure(account)

    def _move(self, account, asset, amount):
        self.held[account, asset] += amount
        self.vault[group(account), asset] += amount

    def _owe(self, account, kind, amount):
        self.dues.append(Due(account, kind, amount, booked=(self.day, self.stop)))
        return self.dues[-1]

    def _take_back(self, due):
        if due.state == "waiting":
            due.state = "cancelled"
        else:
            self._owe(due.account, due.kind, -due.amount)

    def _replace(self, closed, opened):
        after = [deal for deal in self.deals if deal not in closed] + opened
        for account in self.accounts:
            needed = self.exposure(account, after)
            if needed > self.exposure(account) and needed > self.balance(account):
                return SHORT
        self.deals = after
        return None

    def lodge(self, name, account, asset, amount):
        def undo():
            if self.held[account, asset] < amount:
                return SHORT
            return self._move(account, asset, -amount)

        self.undo[name] = undo
        self._move(account, asset, amount)

    def request_return(self, account, amount):
        if not self._can_spare(account, "EUR", amount):
            return SHORT
        self.held[account, "EUR"] -= amount
        self._owe(account, "collateral_return", -amount)
        return None

    def transfer(self, name, source, target, asset, amount):
        def move(source, target):
            if not self._can_spare(source, asset, amount):
                return SHORT
            self._move(source, asset, -amount)
            return self._move(target, asset, amount)

        if source == target:
            return "invalid"
        if source != f"{target[:3]}/house":
            return "segregation"
        if asset == "bond" and "/swaps/" in target:
            return "ineligible"
        if not (code := move(source, target)):
            self.undo[name] = lambda: move(target, source)
        return code

    def flow(self, name, account, kind, amount):
        due = self._owe(account, kind, amount)
        self.undo[name] = lambda: self._take_back(due)

    def trade(self, name, buyer, seller, notional, upfront):
        def undo():
            if not all(deal in self.deals for deal in deals):
                return "unknown_trade"
            if not (code := self._replace(deals, [])) and upfront:
                for deal in deals:
                    self._take_back(deal.upfront)
            return code

        deals = [Deal(buyer, notional), Deal(seller, -notional)]
        if code := "invalid" if buyer == seller else self._replace([], deals):
            return code
        for deal, sign in zip(deals, (1, -1), strict=True):
            if upfront:
                deal.upfront = self._owe(deal.account, "upfront", sign * upfront)
                deal.upfront.is_price = True
        self.undo[name] = undo
        return None

    def compress(self, account):
        mine = [deal for deal in self.deals if deal.account == account]
        paid = [deal for deal in mine if not deal.upfront or deal.upfront.state == "settled"]
        if self.stop < "09:15":
            return "outside_hours"
        if len(paid) < 2:
            return "nothing_to_compress"
        net = sum(deal.notional for deal in paid)
        return self._replace(paid, [Deal(account, net)] if net else [])

    def transfer_trades(self, source, target):
        mine = [deal for deal in self.deals if deal.account == source]
        if source == target:
            return "invalid"
        if not mine:
            return "unknown_trade"
        code = self._replace(mine, [Deal(target, deal.notional, deal.upfront) for deal in mine])
        # The product has no value yet, so an upfront that has not been asked for goes along.
        for due in () if code else filter(None, (deal.upfront for deal in mine)):
            if (due.account, due.state, due.failed) == (source, "waiting", False):
                due.account = target
        return code

    def reverse(self, name):
        if not (code := self.undo[name]()):
            self.undo[name] = lambda: "already_reversed"
        return code

    def confirm(self, name):
        payment = self.payments[name]
        payment.status = "settled"
        for due in payment.parts:
            due.state = "settled"
            self.vault[group(due.account), "EUR"] += due.amount
            if due.kind == "margin_call":
                self.held[due.account, "EUR"] += due.amount

    def advance(self):
        """Every slot closes before the next stop."""
        for payment in (each for each in self.payments.values() if each.status == "instructed"):
            payment.status = "failed"
            for due in payment.parts:
                due.state, due.failed = "waiting", True
        self.stop = STOPS[(STOPS.index(self.stop) + 1) % len(STOPS)]
        if self.stop == STOPS[0]:
            self.day += timedelta(3 if self.day.weekday() == 4 else 1)
        if slot := SLOTS.get(self.stop):
            self._call(slot)
            self._open(slot)

    def _call(self, slot):
        """Forget unpaid calls and call afresh. The post-initial slot may only lower a call."""
        for account in self.accounts:
            unpaid = [
                due
                for due in self.dues
                if (due.account, due.kind, due.state) == (account, "margin_call", "waiting")
            ]
            short = self.requirement(account) - self.balance(account)
            if slot == "post_initial":
                short = min(short, sum(due.amount for due in unpaid))
            for due in unpaid:
                due.state = "cancelled"
            if short > 0:
                self._owe(account, "margin_call", short).failed = slot == "post_initial"

    def _open(self, slot):
        waiting, pots = [due for due in self.dues if due.state == "waiting"], {}
        # An upfront is paid out only once its other side has been asked for.
        fresh = [due for due in waiting if due.kind == "upfront" and not due.failed]
        morning = self.day, STOPS[0]
        is_missed = any(due.amount > 0 and due.booked == morning for due in fresh)
        kept = [due for due in fresh if is_missed or due.booked > morning]
        credits = [due for due in waiting if due.amount < 0 and due not in kept]
        paid_out = {group(due.account) for due in credits}
        for due in waiting:
            name = f"{self.day}/{slot}/{group(due.account)}/EUR"
            if slot == "initial":
                joins = due.amount > 0
            elif slot == "post_initial":
                is_late = due.failed and due.amount > 0
                joins = due in credits or (is_late and group(due.account) in paid_out)
            else:
                joins = True
                if due.kind == "npv_payment" and "/swaps/" in due.account:
                    name += "/npv-debit" if due.amount > 0 else "/npv-credit"
            if joins:
                due.state = "instructed"
                pots.setdefault(name, []).append(due)
        for name, parts in pots.items():
            self.payments[name] = Payment(parts, [due.amount for due in parts], "instructed")
            if not sum(due.amount for due in parts):
                self.confirm(name)
