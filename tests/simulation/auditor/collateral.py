"""Collateral comes and goes only for its owner's reasons, and stays while its owner owes."""

from decimal import Decimal

from ..books import group_of, is_cash, member_of, totals
from .check import CALLS, CONTRIBUTIONS, PAYOUTS, Check, differences

VAULTS = ("bank", "custody")
SHARED = ("buffer", "unallocated", "excess", "overnight")


def counterpart(event):
    """The house's book from which an asset came, or into which it went."""
    return next(each["book"] for each in event["postings"] if each["account"] != event["account"])


def is_client(account):
    return group_of(account) != "house" and account.rpartition("/")[2] not in SHARED


class Collateral(Check):
    def __init__(self, auditor):
        super().__init__(auditor)
        self._done, self._moved = set(), {}

    def end(self, entry, movements):
        outside, transit = totals(), totals()
        for event in entry.all("collateral_lodged", "collateral_returned"):
            amount = Decimal(event["amount"]) * (1 if event["type"] == "collateral_lodged" else -1)
            if (book := counterpart(event)) in VAULTS:
                outside[event["account"], event["asset"]] += amount
            elif book in CALLS | PAYOUTS:
                transit[event["account"], book, event["asset"]] += amount
            elif book not in ("waterfall", "collateral_income", "redemption", "reversed_payment"):
                self.report("collateral moved for no reason", str(event))
        expected = movements.charged(PAYOUTS)
        for each in (each for each in movements.paid if each.kind in CALLS):
            expected[each.account, each.kind, each.currency] += each.amount
        for _, text in differences(expected, transit, within=0):
            self.report("cash lost between collateral and a slot", text)
        if outside:
            self._check_outside(entry, outside)
        for event in entry.all("collateral_transferred"):
            self._check_transfer(entry, event)

    def _check_outside(self, entry, actual):
        """What entered or left the house, against what the driver asked for."""
        expected, command = totals(), entry.command
        if entry.type == "confirm_lodgement":
            notice = self.facts.commands[command["lodgement"]]
            parcel = notice.get("lodge", notice)
            self._once(command["lodgement"])
            self._moved[entry.id] = (notice["account"], parcel["asset"]), Decimal(parcel["amount"])
            expected[notice["account"], parcel["asset"]] += Decimal(parcel["amount"])
        if undone := self._moved.get(self.facts.undone(entry)):
            expected[undone[0]] -= undone[1]
        for event in entry.all("collateral_returned"):
            key, amount = (event["account"], event["asset"]), Decimal(event["amount"])
            asked = self.facts.commands.get(event.get("reference", "").removesuffix("/return"), {})
            if counterpart(event) not in VAULTS or self.facts.undone(entry):
                continue
            if asked.get("type") in ("request_return", "substitute_collateral"):
                parcel = asked.get("release", asked)
                self._once(f"{asked['id']}/return")
                expected[asked["account"], parcel["asset"]] -= Decimal(parcel["amount"])
            elif target := self._ported_to(entry, event):
                expected[key] -= amount
                expected[target, event["asset"]] += amount
            elif self._may_leave_unasked(entry, event):
                expected[key] -= amount
        if entry.type in ("substitute_currency", "liquidate_collateral"):
            self._check_exchange(entry, actual)
            return
        for _, text in differences(expected, actual, within=0):
            self.report("collateral moved for no reason", f"the change in {text}")

    def _once(self, instruction):
        if instruction in self._done:
            self.report("instruction carried out twice", instruction)
        self._done.add(instruction)

    def _ported_to(self, entry, event):
        """The account that gets what a port takes. A pledge that is enforced is no part of that."""
        for port in (e["port"] for e in entry.all("port_advanced") if e["status"] == "completed"):
            target = self.books.pools[port["target"]]
            if self.books.pools[port["source"]] == event["account"] and port.get("with_collateral"):
                after = entry.events[entry.events.index(event) + 1]
                if (after["type"], after.get("account")) == ("collateral_lodged", target):
                    return target
        return None

    def _may_leave_unasked(self, entry, event):
        if entry.type == "receive_corporate_event":
            terms = self.facts.commands[entry.command["announcement"]]
            return (terms["kind"], terms["isin"]) == ("redemption", event["asset"])
        if self.books.is_defaulter(event["account"]):
            completed = self.books.latest.get("default_completed", {})
            return completed.get("defaulter") == member_of(event["account"])
        return event["account"].endswith("/unallocated") and is_cash(event["asset"])

    def _check_exchange(self, entry, changes):
        """An account gets what its own assets were worth: in a sale, less their haircuts."""
        given, got = totals(), totals()
        for (account, asset), change in changes.items():
            (got if change > 0 else given)[account] += abs(self.facts.worth(asset, change))
        least = 0 if entry.type == "liquidate_collateral" else Decimal("0.999")
        for account in sorted({*given, *got}):
            if not given[account] * least <= got[account] <= given[account] * Decimal("1.001"):
                text = f"{account} gave {given[account]:.2f} and got {got[account]:.2f}"
                self.report("converted off the market", text)

    def _check_transfer(self, entry, event):
        source, target = event["account"], event["target"]
        is_asked = entry.type == "transfer_collateral" and all(
            entry.command[ours] == event[theirs]
            for ours, theirs in (("from", "account"), ("to", "target"), ("asset", "asset"))
        )
        is_within_a_group = group_of(source) == group_of(target)
        if member_of(source) != member_of(target):
            self.report("collateral crosses members", str(event))
        elif is_asked and is_client(source):
            self.report("client's collateral serves another", str(event))
        elif not (is_asked or is_within_a_group or self.facts.undone(entry)):
            self.report("collateral moved for no reason", str(event))


class Debtors(Check):
    """Nothing leaves an account that could not then meet what it has failed to pay.

    And no trade registers whose loss at once is beyond all that its member has. Both measure
    collateral at the market with no haircut, and leave margin out, so they err towards the ledger.
    """

    def __init__(self, auditor):
        super().__init__(auditor)
        self._tolerances, self._paid_instead, self._units = totals(), totals(), {}

    def on_holding_valued(self, entry, event):
        valued = event["valuation"]
        if quantity := Decimal(valued["quantity"]):
            key = event["account"], valued["asset"], valued["method"]
            self._units[key] = Decimal(valued.get("value", 0)) / quantity

    def on_collateral_lodged(self, entry, event):
        if counterpart(event) == "substitution_debit":
            self._paid_instead[event["reference"]] += Decimal(event["amount"])

    def on_tolerance_set(self, entry, event):
        self._tolerances[event["member"]] = Decimal(event["limit"])

    def end(self, entry, movements):
        is_forced = entry.type in ("receive_corporate_event", "substitute_currency")
        if not (is_forced or self.facts.undone(entry) or entry.all("payment_reversed")):
            leaving = entry.all("collateral_returned", "collateral_transferred")
            for pool in dict.fromkeys(e["account"] for e in leaving if not self._is_replaced(e)):
                if not self.books.is_defaulter(pool):
                    self._check_debtor(pool, self._buffer_behind(entry, pool))
        if entry.type == "submit_trade" and "venue" not in entry.command:
            for event in entry.all("novated"):
                self._check_new_trade(entry.command, event)

    def _held(self, pool):
        return sum(self.facts.worth(asset, amount) for asset, _, amount in self.books.held(pool))

    def _is_replaced(self, event):
        """An asset goes back once its value after haircuts has come in cash (CDS 3.10.1(c))."""
        paid = self._paid_instead.pop(event.get("reference"), 0)
        unit = self._units.get((event["account"], event["asset"], event["method"]))
        return bool(paid and unit) and paid + 1 >= unit * Decimal(event["amount"])

    def _buffer_behind(self, entry, pool):
        """A report of values may leave a client's debt to its member's buffer (FCM 4.10.2).

        A reapplication may leave it only to the part that is encumbered for that client.
        """
        buffer = self._held(f"{member_of(pool)}/swaps/buffer")
        if entry.type == "reapply_margin":
            return min(buffer, Decimal(self.books.covers[pool].get("buffer", 0)))
        return buffer if entry.type == "report_collateral_values" else 0

    def _check_debtor(self, pool, buffer):
        """A refund of a contribution counts once it is kept back in a payment that failed."""
        owed = sum(
            self.facts.worth(each.currency, each.amount)
            for each in self.books.unpaid.values()
            if self.books.pools[each.account] == pool
            if each.kind not in CALLS | CONTRIBUTIONS | PAYOUTS
            or (each.kind == "contribution_refund" and each.overdue)
            if each.overdue or each.amount < 0
        )
        if owed > (held := self._held(pool) + buffer) + 1:
            text = f"{pool} has failed to pay {owed:.2f}, and is left with {held:.2f}"
            self.report("collateral leaves a debtor", text)

    def _check_new_trade(self, command, event):
        [trade], member = event["opened"], member_of(event["account"])
        notional, product = Decimal(trade["notional"]), self.books.products[trade["product"]]
        if self.books.point_value(trade["product"]):
            return
        upfront = Decimal(command.get("upfront", 0)) * (1 if notional > 0 else -1)
        value = notional * self.books.values.get(trade["product"], 0)
        loss = self.facts.worth(product["currency"], upfront - value)
        pools = [pool for pool in list(self.books.holdings) if member_of(pool) == member]
        if loss > (cover := sum(map(self._held, pools)) + self._tolerances[member]) + 10**6:
            text = f"{event['account']} loses {loss:.2f} at once, and {member} has {cover:.2f}"
            self.report("trade registers uncovered", text)
