"""What one entry did to obligations, with those that were only restated told apart."""

from ..books import totals


class Movements:
    def __init__(self, books, entry):
        self.booked, self.cancelled, self.paid, self.set_off = [], [], [], []
        self.restated = []
        """Pairs of an obligation and what took its place, in another account or currency."""
        for event in entry.events:
            if event["type"] in ("debited", "credited"):
                self._book(books.obligations[event["seq"]])
            elif event["type"] == "obligations_moved":
                moved = [books.obligations[number] for number in event["obligations"]]
                if event["status"] == "cancelled":
                    self.cancelled += moved
                elif event["status"] == "settled":
                    (self.paid if event.get("payment") else self.set_off).extend(moved)

    def _book(self, new):
        for old in reversed(self.cancelled):
            is_moved = (old.currency, old.amount) == (new.currency, new.amount)
            is_moved &= old.account != new.account
            is_converted = old.account == new.account and old.currency != new.currency
            is_converted &= new.kind != "margin_call" and old.amount * new.amount > 0
            if (old.kind, old.reference) == (new.kind, new.reference) and (
                is_moved or is_converted
            ):
                self.cancelled.remove(old)
                self.restated.append((old, new))
                new.overdue = old.overdue
                return
        self.booked.append(new)

    def charged(self, kinds=None):
        """What was booked less what was cancelled, by account, kind and currency."""
        found = totals()
        for sign, obligations in ((1, self.booked), (-1, self.cancelled)):
            for each in obligations:
                if kinds is None or each.kind in kinds:
                    found[each.account, each.kind, each.currency] += sign * each.amount
        return found
