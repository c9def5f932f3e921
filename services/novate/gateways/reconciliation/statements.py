"""Holding camt.053 statements against the `bank` book."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from novate.errors import InputError
from novate.gateways.formats.markup import Node
from novate.gateways.iso20022.entries import Entry, booked_entries, signed
from novate.gateways.reconciliation.breaks import Break, Comparison
from novate.views.moments import AsOf
from novate.views.readable import ReadableLedger
from novate_events.books import BANK
from novate_events.money import ZERO

_DAY = timedelta(days=1)


class _Balance(NamedTuple):
    currency: str
    amount: Decimal
    day: date


class _Statement(NamedTuple):
    name: str
    account: str
    currency: str
    first: date
    last: date
    opening: _Balance | None
    closing: _Balance | None
    entries: list[Entry]


def compare_statements(
    ledger: ReadableLedger, documents: Sequence[Node], as_of: AsOf
) -> Comparison:
    """The statements of one currency are taken together as all the house's money in it."""
    nodes = [node for each in documents for node in each.one("BkToCstmrStmt").each("Stmt")]
    if not nodes:
        raise documents[0].fault("Stmt is missing")
    by_currency: dict[str, list[_Statement]] = defaultdict(list)
    found = Comparison()
    for statement in sorted(map(_statement, nodes), key=lambda each: each.last):
        _check_adding_up(found, statement)
        by_currency[statement.currency].append(statement)
    for currency, statements in sorted(by_currency.items()):
        books = _Books(ledger, as_of, currency)
        first, last = min(each.first for each in statements), statements[-1].last
        entries = [entry for each in statements for entry in each.entries]
        _compare_entries(found, books, entries, books.movements(first, last))
        closings = {each.account: each.closing for each in statements if each.closing}
        if closings:
            total = sum((balance.amount for balance in closings.values()), ZERO)
            name = f"closing balance of {last}"
            found.compare(name, currency, books.balance(last), total, kind="balance")
    return found


def _statement(node: Node) -> _Statement:
    balances: dict[str, _Balance] = {}
    for each in node.each("Bal"):
        currency, amount = signed(each, each.one("Amt"))
        balance = _Balance(currency, amount, each.one("Dt/Dt", "Dt/DtTm").day())
        balances[each.text("Tp/CdOrPrtry/Cd")] = balance
    opening, closing = balances.get("OPBD") or balances.get("PRCD"), balances.get("CLBD")
    entries = list(booked_entries(node))
    stated = [each.currency for each in (opening, closing) if each] + [e.currency for e in entries]
    currency = node.text("Acct/Ccy") or next(iter(stated), "")
    if other := set(stated) - {currency}:
        raise node.fault(f"it mixes {currency} and {min(other)}, but an account has one currency")
    days = [each.day() for each in node.each("FrToDt/*")] or [e.day for e in entries if e.day]
    if closing:
        days.append(closing.day)
    # Banks date an opening balance either on the first day or on the day before it.
    if opening and not node.find("FrToDt") and days and opening.day < min(days):
        days.append(opening.day + _DAY)
    if not (days and currency) or not 1900 < min(days).year <= max(days).year < 9000:
        raise node.fault("it has no closing balance, period or dated entry to tell its day by")
    account = node.text("Acct/Id/IBAN", "Acct/Id/Othr/Id")
    return _Statement(
        name=node.text("Id"),
        account=account,
        currency=currency,
        first=min(days),
        last=max(days),
        opening=opening,
        closing=closing,
        entries=entries,
    )


def _check_adding_up(found: Comparison, statement: _Statement) -> None:
    if not (statement.opening and statement.closing):
        return
    moved = statement.opening.amount + sum(entry.amount for entry in statement.entries)
    if gap := statement.closing.amount - moved:
        note = f"its opening balance and entries come to {moved}"
        found.breaks.append(
            Break(
                kind="file_does_not_add_up",
                reference=statement.name,
                asset=statement.currency,
                books=None,
                file=statement.closing.amount,
                difference=gap,
                note=note,
            )
        )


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

    def movements(self, first: date, last: date) -> dict[str, Decimal]:
        """What moved in these days, by payment, by instruction, or else by command."""
        moved: dict[str, Decimal] = defaultdict(lambda: ZERO)
        start, end = self._end_of(first - _DAY), self._end_of(last)
        for record in self._ledger.events(after=start, as_of=end) if end else ():
            event = record.event
            name = getattr(event, "payment", None) or getattr(event, "reference", None)
            for posting in event.postings:
                if posting.book == BANK and posting.asset == self.currency:
                    moved[name or record.command_id] += posting.amount
        return {name: amount for name, amount in moved.items() if amount}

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
    """Entries are matched by their references first, and those without one by their amount."""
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
        found.compare(name, books.currency, booked, entry.amount, entry.node.place)
    for name, amount in moved.items():
        found.compare(name, books.currency, amount, None)
