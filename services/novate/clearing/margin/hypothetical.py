"""What clients margined together, and a client's branches, would need alone (CDS 5.16(a)(ii))."""

from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import step
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.initial import margin_account, margin_on
from novate_events.marks import MarginedAlone
from novate_events.money import ZERO


@step
def margin_alone(book: Book, subject: str) -> Events:
    clause = "CDS 5.16(a)(ii)(A)"
    for account in (each for each in book.accounts.values() if each.structure != "house"):
        if account.trades and margin_account(book, account) is not account:
            margin = margin_on(book, account.positions.items())
            yield MarginedAlone(account.name, margin, clause=clause)
        branches: dict[str, dict[str, Decimal]] = {}
        for trade in open_trades(account):
            if trade.branch:
                nets = branches.setdefault(trade.branch, {})
                nets[trade.product] = nets.get(trade.product, ZERO) + trade.notional
        for branch, nets in sorted(branches.items()):
            yield MarginedAlone(account.name, margin_on(book, nets.items()), branch, clause=clause)
