"""Compression (CDS 5.5): fewer trades, the same position, the same margin."""

from collections.abc import Callable, Hashable, Iterable, Sequence

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.payments.obligations import portions
from novate.clearing.trading.trades import (
    Tags,
    awaits_upfront,
    closing,
    is_portfolio_margined,
    listed_trades,
    new_trade,
    trading_account,
)
from novate_events.money import ZERO
from novate_events.outcomes import Code
from novate_events.trades import (
    Compress,
    Compressed,
    CompressionElected,
    ElectCompression,
    Election,
    Trade,
)

_WEDNESDAY = 3


@rule(Compress)
def compress(book: Book, command: Compress) -> Events:
    account, clause = trading_account(book, command.account), "CDS 5.5(a)"
    product = book.product(command.product).product if command.product else None
    book.require_hours("compression", clause)
    listed = listed_trades(account, command.trades)
    if product and any(trade.product != product for trade in listed):
        raise Rejection(Code.INVALID, f"not all the listed trades are in {product}", clause)
    sets = _sets(book, account, listed or open_trades(account, product), lambda trade: None)
    if listed and [len(trades) for trades in sets] != [len(listed)]:
        message = "an order lists two or more trades in one product, all with settled upfronts"
        raise Rejection(Code.NOTHING_TO_COMPRESS, message, "CDS 5.5")
    if not sets:
        message = f"{account.name} has no two trades in one product whose upfronts have settled"
        raise Rejection(Code.NOTHING_TO_COMPRESS, message, "CDS 5.5")
    nets = [sum((trade.notional for trade in trades), ZERO) for trades in sets]
    if command.result is not None and nets != [command.result]:
        found = " and ".join(map(str, nets[:5]))
        message = f"the trades net to {found}, not {command.result}"
        raise Rejection(Code.AMOUNT_MISMATCH, message, clause, account=account.name)
    for trades in sets:
        yield from _net_down(
            book, account.name, trades, clause, desk=command.desk, reference=command.reference
        )


@rule(ElectCompression)
def elect_compression(book: Book, command: ElectCompression) -> Events:
    """An election by 19:30 holds from the next clearing day, a later one from the day after."""
    account = trading_account(book, command.account)
    effective = book.calendar.add(book.today, 1 if book.is_within("election") else 2)
    yield CompressionElected(
        account.name,
        Election(
            effective=effective,
            frequency=command.frequency,
            level=command.level,
            on_backloading=command.on_backloading,
            excluded=command.excluded,
        ),
        clause="CDS 5.5(b)",
    )


def election_of(book: Book, account: Account) -> Election | None:
    return next(
        (each for each in reversed(account.elections) if each.effective <= book.today), None
    )


@step
def compress_automatically(book: Book, subject: str) -> Events:
    due = ("daily", "weekly") if book.today.isoweekday() == _WEDNESDAY else ("daily",)
    for account in book.accounts.values():
        if (election := election_of(book, account)) and election.frequency in due:
            yield from compress_by_election(book, account, election, "CDS 5.5(b)")


def compress_by_election(
    book: Book, account: Account, election: Election | None, clause: str, product: str | None = None
) -> Events:
    """Branches always stay apart. With no election, desks do too (CDS 5.5(c))."""
    by_desk = election is None or election.level == "desk"
    excluded = election.excluded if election else ()
    trades = (t for t in open_trades(account, product) if not {t.desk, t.branch} & set(excluded))
    for each in _sets(book, account, trades, lambda trade: (trade.branch, by_desk and trade.desk)):
        yield from _net_down(book, account.name, each, clause)


def _sets(
    book: Book, account: Account, trades: Iterable[Trade], key: Callable[[Trade], Hashable]
) -> list[list[Trade]]:
    """The trades that can be netted together: not while an upfront is unpaid, or a port asks."""
    porting = {name for port in book.ports.values() for name in port.terms.trades}
    sets: dict[Hashable, list[Trade]] = {}
    for trade in trades:
        if not awaits_upfront(book, trade.trade) and trade.trade not in porting:
            sets.setdefault((trade.product, key(trade)), []).append(trade)
    many = (each for each in sets.values() if len(each) > 1)
    return [each for each in many if not is_portfolio_margined(book, account.name, each[0].product)]


def _net_down(
    book: Book,
    account: str,
    trades: Sequence[Trade],
    clause: str,
    desk: str | None = None,
    reference: str | None = None,
) -> Events:
    """Replace trades in one product by their net. A long list goes in several rounds."""
    tags = Tags(
        desk or _shared(t.desk for t in trades), _shared(t.branch for t in trades), reference
    )
    carried: tuple[Trade, ...] = ()
    for portion in portions(trades):
        closed = (*carried, *portion)
        net, parents = sum((t.notional for t in closed), ZERO), tuple(t.trade for t in closed)
        carried = (
            (new_trade(book, closed[0].product, net, parents=parents, tags=tags),) if net else ()
        )
        yield Compressed(account, closing(closed), carried, clause=clause)


def _shared(values: Iterable[str | None]) -> str | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


@on(CompressionElected)
def _compression_elected(book: Book, event: CompressionElected) -> None:
    account = book.accounts[event.account]
    current = election_of(book, account)
    kept = [each for each in account.elections if each is current or each.effective > book.today]
    account.elections = [*kept, event.election]
