"""The house is flat: it passes on what it collects, no sooner, and keeps nothing in transit."""

from collections import defaultdict
from decimal import Decimal

from ..books import group_of, member_of, totals
from .check import CALLS, ENVELOPE, PASSED_THROUGH, PAYOUTS, Check, differences

ROUNDING = Decimal("0.50")
"""Half a cent on each of a hundred amounts, which is more than one entry here ever rounds."""
EMPTY = PAYOUTS | ENVELOPE | {"collateral_income", "redemption", "contribution_refund"}
FILLING = CALLS | {"contribution"}


class Flat(Check):
    def __init__(self, auditor):
        super().__init__(auditor)
        self._balances = totals()
        self._funded_by = {}
        """For each credit that is passed through, the debits that were booked with it."""
        self._heirs, self._called = {}, set()

    def end(self, entry, movements):
        postings = [each for event in entry.events for each in event.get("postings", ())]
        if postings or movements.booked:
            self._check_sums(movements)
            self._check_postings(entry, postings)
        self._check_order(entry, movements)

    def _check_sums(self, movements):
        kept = totals()
        for (_, _, currency), amount in movements.charged(PASSED_THROUGH).items():
            kept["what passes through in", currency] += amount
        for each in movements.set_off:
            if group_of(each.account) == "dma":  # It is passed down as a daily result.
                kept["what passes through in", each.currency] -= each.amount
        for _, text in differences({}, kept, within=ROUNDING):
            self.report("house is not flat", text)

    def _check_postings(self, entry, postings):
        """The books of account say what the events say, and those of transit empty."""
        whole, passing, touched = totals(), totals(), set()
        for posting in postings:
            account, book, asset = posting["account"], posting["book"], posting["asset"]
            amount = Decimal(posting["amount"])
            whole["the sum of postings in", asset] += amount
            if book in PASSED_THROUGH or book == "ported":
                passing["the house's pass-through books in", asset] += amount
            if book == "rounding" and abs(amount) > ROUNDING:
                self.report("rounding is unbounded", f"{amount} {asset}")
            if book in EMPTY and account.startswith("clearing/"):
                account = "clearing/"  # What comes in facing one member may go out facing another.
            book = "owed" if book in ("receivable", "payable") else book
            if book == "owed" or book in EMPTY or book in FILLING or book.startswith("collateral_"):
                self._balances[account, book, asset] += amount
                touched.add((account, book, asset))
        for _, text in differences({}, whole, within=0):
            self.report("postings do not balance", text)
        for _, text in differences({}, passing, within=ROUNDING):
            self.report("house's books are not flat", text)
        expected = totals()
        for each in self.books.unpaid.values():
            expected[each.account, "owed", each.currency] += each.amount
            if each.kind in FILLING:
                house = f"clearing/{member_of(each.account)}/{group_of(each.account)}"
                expected[house, each.kind, each.currency] -= each.amount
        for key in sorted(touched):
            account, book, asset = key
            is_transit = account.startswith("clearing/")
            if book != "owed" and not is_transit:
                expected[key] = -self.books.holdings[account][
                    asset, book.removeprefix("collateral_")
                ]
            if self._balances[key] != expected[key]:
                text = f"{' '.join(key)} is {self._balances[key]}, and should be {expected[key]}"
                self.report("transit book is not empty" if is_transit else "books disagree", text)
                self._balances[key] = expected[key]

    def _check_order(self, entry, movements):
        """A credit is not sent before the debits that fund it have been asked for."""
        debits, nets = defaultdict(list), defaultdict(int)
        passed = [each for each in movements.booked if each.kind in PASSED_THROUGH]
        for each in passed:
            nets[each.kind, each.currency, each.due] += each.amount
        for each in passed:
            # One command can run several steps. What adds up on its own day funds itself.
            is_even = abs(nets[each.kind, each.currency, each.due]) < 1
            alike = debits[each.kind, each.currency, each.due if is_even else None]
            if each.amount > 0:
                alike.append(each)
            else:
                self._funded_by[each.number] = alike
        for old, new in movements.restated:
            self._funded_by[new.number] = self._funded_by.pop(old.number, [])
        moved = entry.all("obligations_moved")
        sent = [
            n for event in moved if event["status"] == "instructed" for n in event["obligations"]
        ]
        self._called.update(sent)
        for number in sent:
            for debit in self._funded_by.pop(number, ()):
                is_waiting = debit.number in self.books.unpaid and debit.number not in self._called
                if is_waiting and not self.books.is_defaulter(debit.account):
                    text = f"{self.books.obligations[number]} goes before {debit} is asked for"
                    self.report("pays before it collects", text)
                    return
