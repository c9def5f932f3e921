"""A payment is only an envelope: each account in it pays, or gets, its own part and no other."""

from collections import defaultdict
from decimal import Decimal

from ..books import totals
from .check import CALLS, CONTRIBUTIONS, ENVELOPE, PASSED_THROUGH, Check, differences


class Payments(Check):
    def __init__(self, auditor):
        super().__init__(auditor)
        self._parts = defaultdict(list)
        self._ends_on_4_july = False

    def on_obligations_moved(self, entry, event):
        if event["status"] == "instructed":
            self._parts[event["payment"]] += map(self.books.obligations.get, event["obligations"])

    def end(self, entry, movements):
        self._ends_on_4_july = f"{entry.at:%m-%d}" == "07-04"
        for event in entry.all("payment_instructed"):
            self._check_instruction(event, movements)
        self._check_settlement(entry, movements)
        self._check_reversal(entry, movements)
        withheld = movements.charged({"withheld"})
        for _, text in differences({}, withheld, within=0):
            self.report("withheld and never released", text)
        for old, new in movements.restated:
            self._check_restatement(entry, old, new)
        self._check_the_day_of_a_port(entry, movements)

    def _check_instruction(self, event, movements):
        parts, name = self._parts[event["payment"]], event["payment"]
        if sum(each.amount for each in parts) != Decimal(event["net"]):
            self.report("payment is not its parts", name)
        if any(
            not each.account.startswith(f"{event['member']}/{event['group']}") for each in parts
        ):
            self.report("payment mixes groups", name)
        for held in (
            each for each in parts if each.kind == "withheld" and each in movements.booked
        ):
            due = -sum(e.amount for e in parts if e.account == held.account and e.amount < 0)
            if held.amount > due:
                text = f"{held.amount} is withheld from {held.account}, which was due {due}"
                self.report("withheld from another account", text)

    def _check_settlement(self, entry, movements):
        """Money that came for an obligation that has gone is owed back to whoever it came for."""
        moved, credited = totals(), totals()
        for event in entry.all("payment_settled"):
            for each in self._parts[event["payment"]]:
                moved[self.books.owner(each.account), each.currency] += each.amount
        for each in movements.paid:
            credited[self.books.owner(each.account), each.currency] += each.amount
        for (account, _, currency), amount in movements.charged({"late_payment"}).items():
            credited[account, currency] -= amount
        for _, text in differences(moved, credited, within=0):
            self.report("payment credited to another account", f"the payment of {text}")

    def _check_reversal(self, entry, movements):
        """Each account owes again, or is owed again, just what its part of the payment was."""
        parts, again = totals(), totals()
        for event in entry.all("payment_reversed"):
            for each in self._parts[event["payment"]]:
                parts[self.books.owner(each.account), each.currency] += each.amount
        for (account, _, currency), amount in movements.charged({"reversed_payment"}).items():
            again[account, currency] += amount
        for event in entry.all("collateral_returned") if parts else ():
            again[event["account"], event["asset"]] += Decimal(event["amount"])
        for event in entry.all("contribution_moved") if parts else ():
            base = self.books.rulebook["base_currency"]
            again[f"{event['member']}/house", base] -= Decimal(event["amount"])
        for _, text in differences(parts, again, within=0):
            self.report("reversed payment falls on another account", f"the debt of {text}")

    def _check_restatement(self, entry, old, new):
        """An obligation changes currency at the market's rate, and account only with its trades."""
        if old.currency != new.currency:
            was, now = (self.facts.worth(each.currency, each.amount) for each in (old, new))
            if abs(was - now) > Decimal("0.02") + abs(was) / 10_000:
                self.report("converted off the market", f"{old} became {new}")
            return
        ends = {event["account"] for event in entry.all("trades_transferred", "port_advanced")}
        if not all({each.account, self.books.pools[each.account]} & ends for each in (old, new)):
            self.report("obligation moved without its position", f"{old} became {new}")

    def _check_the_day_of_a_port(self, entry, movements):
        """A member that has paid a day's debits keeps that day's credits (CDS 5.6(c))."""
        if entry.command or not entry.all("port_advanced"):
            return
        for old, new in movements.restated:
            if old.account != new.account and old.kind in PASSED_THROUGH and old.amount < 0:
                for paid in self.books.obligations.values():
                    is_same_day = (paid.account, paid.due) == (old.account, old.due)
                    if is_same_day and paid.kind in PASSED_THROUGH and paid.status == "settled":
                        self.report("port splits a day", f"{paid} stayed, and {old} went")
                        return

    def finish(self):
        for each in self.books.unpaid.values():
            if self._ends_on_4_july and each.currency == "USD" and not each.overdue:
                continue
            is_stuck = each.kind in ENVELOPE or (each.overdue and each.kind not in CALLS)
            if (
                is_stuck
                and each.kind not in CONTRIBUTIONS
                and not self.books.is_defaulter(each.account)
            ):
                self.report("never settled", str(each))
