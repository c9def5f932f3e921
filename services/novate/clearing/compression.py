"""Compression (CDS 5.5): fewer trades, the same position, the same margin."""

from novate.clearing.book import Book
from novate.clearing.engine import Events, rule
from novate.clearing.obligations import portions
from novate.clearing.rejection import Rejection
from novate.clearing.trades import closing, new_trade, open_trades, trading_account
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.trades import Compress, Compressed, Trade


@rule(Compress)
def compress(book: Book, command: Compress) -> Events:
    account = trading_account(book, command.account)
    product = book.product(command.product).product if command.product else None
    book.require_hours("compression", "CDS 5.5(a)")
    sets: dict[str, list[Trade]] = {}
    for trade in open_trades(account, product):
        if trade.trade not in book.unpaid:
            sets.setdefault(trade.product, []).append(trade)
    if all(len(trades) < 2 for trades in sets.values()):
        message = f"{account.name} has no two trades in one product whose upfronts have settled"
        raise Rejection(Code.NOTHING_TO_COMPRESS, message, "CDS 5.5")
    for trades in sets.values():
        yield from net_down(book, account.name, trades, "CDS 5.5(a)")


def net_down(book: Book, account: str, trades: list[Trade], clause: str) -> Events:
    """Replace trades in one product by their net. A long list goes in several rounds."""
    carried: tuple[Trade, ...] = ()
    for portion in portions(trades) if len(trades) > 1 else ():
        closed = (*carried, *portion)
        net, parents = sum((t.notional for t in closed), ZERO), tuple(t.trade for t in closed)
        carried = (new_trade(book, closed[0].product, net, parents),) if net else ()
        yield Compressed(account, closing(closed), carried, clause=clause)
