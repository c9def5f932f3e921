"""A margin call's reasons add up to its amount."""

from decimal import Decimal

from .check import CENTS, Check


def total(figures):
    return sum(map(Decimal, figures.values()))


class Calls(Check):
    def on_debited(self, entry, event):
        if not (basis := event.get("basis")):
            return
        short, currency = basis.get("short", {}), event["currency"]
        wanted = Decimal(basis["requirement"]) + Decimal(basis.get("threshold", 0))
        lacking = wanted - Decimal(basis["counted"]) + total(basis.get("adjustments", {}))
        if abs(lacking - total(short)) > CENTS:
            self.report("call", f"{event['account']} lacks {lacking}, and is short of {short}")
        cash = Decimal(event["amount"]) + Decimal(basis.get("unpaid", 0))
        part = Decimal(short.get(currency, 0))
        # Foreign cash has a haircut, so more of it is called than is lacking.
        is_base = currency == self.books.rulebook["base_currency"]
        most = part if is_base else part * Decimal("1.25")
        if not part - CENTS <= self.facts.worth(currency, cash) <= most + CENTS:
            self.report("call", f"{event['account']} is called {cash} {currency} for {part}")
