"""What one entry did to obligations, with those that were only restated told apart."""

from collections import defaultdict

from ..books import totals


class Movements:
    def __init__(self, books, entry):
        self.booked, self.cancelled, self.paid, self.set_off = [], [], [], []
        self.restated = []
        """Pairs of an obligation and what took its place, in another account or currency."""
        self._cancelled_by = defaultdict(list)
        for event in entry.events:
            if event["type"] in ("debited", "credited"):
                self.booked.append(books.obligations[event["seq"]])
            elif event["type"] == "obligations_moved":
                moved = [books.obligations[number] for number in event["obligations"]]
                if event["status"] == "cancelled":
                    self.cancelled += moved
                    self._cancelled_by[event["seq"]] = moved
                elif event["status"] == "settled":
                    (self.paid if event.get("payment") else self.set_off).extend(moved)
        for new in list(self.booked) if self.cancelled else ():
            self._pair(new)

    def _pair(self, new):
        """The two are booked and cancelled by neighbouring events, in either order."""
        for old in self._cancelled_by[new.number + 1] + self._cancelled_by[new.number - 1]:
            if old in self.cancelled and _is_restated(old, new):
                self.cancelled.remove(old)
                self.booked.remove(new)
                self.restated.append((old, new))
                new.overdue = old.overdue
                return

    def charged(self, kinds=None):
        """What was booked less what was cancelled, by account, kind and currency."""
        found = totals()
        for sign, obligations in ((1, self.booked), (-1, self.cancelled)):
            for each in obligations:
                if kinds is None or each.kind in kinds:
                    found[each.account, each.kind, each.currency] += sign * each.amount
        return found


def _is_restated(old, new):
    if (old.kind, old.reference) != (new.kind, new.reference):
        return False
    if old.account != new.account:
        return (old.currency, old.amount) == (new.currency, new.amount)
    return (
        old.currency != new.currency and new.kind != "margin_call" and old.amount * new.amount > 0
    )
