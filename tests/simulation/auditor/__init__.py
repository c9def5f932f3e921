"""An auditor that shares no code with the rules.

It reads the events as plain JSON, beside the commands and market data that the driver sent, and
works out for itself what each account should hold and owe.
"""

from typing import NamedTuple

from .calls import Calls
from .check import Facts
from .collateral import Collateral, Debtors
from .earnings import Earnings
from .flat import Flat
from .movements import Movements
from .operation import Operation
from .payments import Payments
from .variation import Variation
from .waterfall import Waterfall

PUNCTUAL = (Variation, Earnings)
"""These know when each amount is to be booked, which a broken step puts off."""
CHECKS = (Payments, Calls, Flat, Collateral, Debtors, Waterfall, Operation)


class Finding(NamedTuple):
    kind: str
    detail: str


class Auditor:
    def __init__(self, books, *, is_punctual=True):
        self.books, self.facts, self.findings = books, Facts(books), []
        self._where = ""
        self.checks = {kind: kind(self) for kind in PUNCTUAL * is_punctual + CHECKS}
        self._watchers = {}
        for check in self.checks.values():
            for name in (name for name in dir(check) if name.startswith("on_")):
                self._watchers.setdefault(name[3:], []).append(getattr(check, name))

    def audit(self, entry):
        self._where = f"{entry.type or ''} {entry.id}, to event {entry.events[-1]['seq']}".strip()
        self.facts.learn(entry)
        for check in self.checks.values():
            check.begin(entry)
        for event in entry.events:
            for watch in self._watchers.get(event["type"], ()):
                watch(entry, event)
            self.books.apply(event)
        movements = Movements(self.books, entry)
        for check in self.checks.values():
            check.end(entry, movements)

    def finish(self):
        self._where = "the end"
        for check in self.checks.values():
            check.finish()

    def report(self, kind, detail):
        self.findings.append(Finding(kind, f"{self._where}: {detail}"))
