"""Holding a bank's statements against the `bank` book."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

from novate.errors import InputError
from novate.gateways.iso20022.entries import Entry
from novate.gateways.reconciliation.breaks import Break, Comparison
from novate.gateways.reconciliation.statement import Balance, Statement
from novate.views.moments import AsOf
from novate.views.readable import ReadableLedger
from novate_events.books import BANK
from novate_events.money import ZERO

_DAY = timedelta(days=1)


def compare_statements(
    ledger: ReadableLedger, statements: Sequence[Statement], as_of: AsOf
) -> Comparison:
    """The statements of one currency are taken together as all the house's money in it."""
    by_currency: dict[str, list[Statement]] = defaultdict(list)
    found = Comparison()
    for statement in sorted(statements, key=lambda each: each.last):
        earlier = by_currency[statement.currency]
        _check_adding_up(found, statement, earlier)
        earlier.append(statement)
    for currency, same in sorted(by_currency.items()):
        _compare_currency(found, _Books(ledger, as_of, currency), same)
    return found


def _compare_currency(found: Comparison, books: "_Books", statements: list[Statement]) -> None:
    earliest, latest = min(statements, key=lambda each: each.first), statements[-1]
    moved, times = books.movements(earliest.first, latest.last)
    _compare_entries(found, books, [e for each in statements for e in each.entries], moved)
    # A report within a day need not list what the books moved before it starts or after it ends.
    not_yet = ZERO
    for name, amount in moved.items():
        at = times[name]
        if latest.until and at > books.aware(latest.until):
            not_yet += amount
        elif not (earliest.since and at < books.aware(earliest.since)):
            found.compare(name, books.currency, amount, None)
    if closings := {each.account: each.closing for each in statements if each.closing}:
        total = sum((balance.amount for balance in closings.values()), ZERO)
        name = f"{'interim' if latest.until else 'closing'} balance of {latest.last}"
        booked = books.balance(latest.last) - not_yet
        found.compare(name, books.currency, booked, total, kind="balance")
    elif openings := {each.account: each.opening for each in statements[::-1] if each.opening}:
        total = sum((balance.amount for balance in openings.values()), ZERO)
        name, booked = f"opening balance of {earliest.first}", books.balance(earliest.first - _DAY)
        found.compare(name, books.currency, booked, total, kind="balance")


def _check_adding_up(found: Comparison, statement: Statement, earlier: list[Statement]) -> None:
    """Its entries lead from its opening balance to its closing, and it follows the one before."""

    def require(balance: Balance, expected: Decimal, note: str) -> None:
        if balance.amount != expected:
            gap = Break(
                kind="file_does_not_add_up",
                reference=statement.name,
                asset=statement.currency,
                books=None,
                file=balance.amount,
                difference=balance.amount - expected,
                note=f"{note} {expected}",
            )
            found.breaks.append(gap)

    before = next((each for each in reversed(earlier) if each.account == statement.account), None)
    # Each report within a day may open with that morning's balance.
    if statement.opening and before and before.closing and not before.until:
        require(statement.opening, before.closing.amount, "the statement before it closes with")
    if statement.opening and statement.closing:
        moved = statement.opening.amount + sum(entry.amount for entry in statement.entries)
        require(statement.closing, moved, "its opening balance and entries come to")


class _Books:
    """The `bank` book in one currency, up to a moment."""

    def __init__(self, ledger: ReadableLedger, as_of: AsOf, currency: str) -> None:
        self._ledger, self._as_of, self.currency = ledger, as_of, currency

    def _end_of(self, day: date) -> int:
        try:
            return min(self._ledger.show("settings", as_of=day).as_of.seq, self._as_of.seq)
        except InputError:  # The ledger had not begun.
            return 0

    def balance(self, day: date) -> Decimal:
        where = {"book": BANK, "asset": self.currency}
        end = self._end_of(day)
        rows = self._ledger.show("balances", as_of=end, where=where).rows if end else []
        return sum((row["balance"] for row in rows), ZERO)

    def aware(self, moment: datetime) -> datetime:
        """A time with no offset is taken to have the ledger's."""
        return moment if moment.tzinfo else moment.replace(tzinfo=self._as_of.at.tzinfo)

    def movements(self, first: date, last: date) -> tuple[dict[str, Decimal], dict[str, datetime]]:
        """What moved in these days, and when: by payment, by instruction, or else by command."""
        times: dict[str, datetime] = {}
        moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
        start, end = self._end_of(first - _DAY), self._end_of(last)
        for record in self._ledger.events(after=start, as_of=end) if end else ():
            event = record.event
            name = getattr(event, "payment", None) or getattr(event, "reference", None)
            for posting in event.postings:
                if posting.book == BANK and posting.asset == self.currency:
                    moved[name or record.command_id] += posting.amount
                    times[name or record.command_id] = record.at
        return {name: amount for name, amount in moved.items() if amount}, times

    def payment(self, name: str) -> tuple[Decimal | None, str]:
        """What a payment has moved on whichever day, or else why it has not."""
        where = {"payment": name, "currency": self.currency}
        for row in self._ledger.show("netting", as_of=self._as_of.seq, where=where).rows:
            if row["status"] == "settled":
                return row["net"], ""
            return None, f"the payment of {row['net']} is {row['status']}"
        return None, "no such payment was instructed"


def _compare_entries(
    found: Comparison, books: _Books, entries: list[Entry], moved: dict[str, Decimal]
) -> None:
    """Entries are matched by their references first, and those without one by their amount.

    What they match is taken out of `moved`.
    """
    named: dict[str, list[Entry]] = defaultdict(list)
    loose: list[Entry] = []
    for entry in entries:
        name = entry.payment or next((each for each in entry.references if each in moved), None)
        (named[name] if name else loose).append(entry)
    for name, same in named.items():
        booked, note = (moved.pop(name), "") if name in moved else books.payment(name)
        note = note or (f"in {len(same)} entries" if len(same) > 1 else "")
        found.compare(name, books.currency, booked, sum((e.amount for e in same), ZERO), note)
    by_amount: dict[Decimal, list[str]] = defaultdict(list)
    for name, amount in reversed(moved.items()):
        by_amount[amount].append(name)
    for entry in loose:
        twins = by_amount[entry.amount]
        booked = moved.pop(twins.pop()) if twins else None
        name = next(iter(entry.references), "")
        found.compare(name, books.currency, booked, entry.amount, entry.place)
