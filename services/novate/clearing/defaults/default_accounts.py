"""Default management accounts: opening, hedging, merging, and attributing their results.

FCM 2.1.18(f) and 2.2.28(f) say the same, for rates and for FX. The house's own trades are managed
in the same way, but never in one account with clients'.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Literal

from novate.clearing.defaults.declaration import default_of
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.fund_state import Default, DefaultAccount
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import closing_cover, require_cover
from novate.clearing.payments.obligations import obligation, set_off, waiting
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.products import eligible_product
from novate.clearing.trading.novation import legs_of, novate, require_may_trade, require_price
from novate.clearing.trading.trades import trading_account
from novate.clearing.trading.transfers import move
from novate.clearing.trading.variation import carry_marks
from novate_events.defaults import (
    DefaultAccountOpened,
    HedgeDefault,
    MergeDefaultAccounts,
    OpenDefaultAccount,
    ResultAttributed,
)
from novate_events.ids import DMA, group_of, member_of
from novate_events.membership import AccountOpened
from novate_events.money import ONE, ZERO, rounded, split
from novate_events.outcomes import Code
from novate_events.trades import Side

CLAUSE = "FCM 2.1.18(f)"


def managed(book: Book, name: str) -> tuple[Default, DefaultAccount]:
    """A default management account that has not been merged into another."""
    default = default_of(book, member_of(book.account(name).name))
    found = default.accounts.get(name)
    if found is None or found.spent or default.completed:
        raise Rejection(Code.WRONG_STATE, f"{name} is no open default management account", CLAUSE)
    return default, found


def _pools(default: Default, name: str) -> list[str]:
    """The accounts from which a default management account's trades first came."""
    account = default.accounts[name]
    if not account.merged:
        return list(account.weights)
    return list(dict.fromkeys(pool for each in account.weights for pool in _pools(default, each)))


@rule(OpenDefaultAccount)
def open_default_account(book: Book, command: OpenDefaultAccount) -> Events:
    """What the accounts owed or were owed until now stays with them."""
    pools = [trading_account(book, name) for name in dict.fromkeys(command.accounts)]
    default = default_of(book, member_of(pools[0].name))
    name = _new_name(book, command.name, [pool.name for pool in pools])
    if unknown := [pool.name for pool in pools if pool.name not in default.margins]:
        raise Rejection(Code.INVALID, f"{unknown[0]} held no collateral of its own", CLAUSE)
    sources = [book.accounts[each] for pool in pools for each in (pool.name, *pool.clients)]
    held = dict.fromkeys(product for each in sources for product in (*each.trades, *each.marked))
    products = [
        p for p in held if book.products[p].family in command.families or not command.families
    ]
    if not products:
        raise Rejection(Code.UNKNOWN_TRADE, "these accounts have no such trades", CLAUSE)
    weights = {pool.name: default.margins[pool.name] for pool in pools}
    yield from _open(book, DefaultAccountOpened(name, weights, clause=CLAUSE), sources, products)


@rule(MergeDefaultAccounts)
def merge_default_accounts(book: Book, command: MergeDefaultAccounts) -> Events:
    """Each part keeps the weight that its margin had at the last close."""
    parts = {name: managed(book, name) for name in command.accounts}
    if len(parts) < 2:
        raise Rejection(Code.INVALID, "name two accounts or more", CLAUSE)
    origins = [pool for name, (default, _) in parts.items() for pool in _pools(default, name)]
    merged = _new_name(book, command.name, origins)
    for name, (_, part) in parts.items():
        if part.opened == book.today or part.auctioned:
            message = f"{name} was opened today, or has been put up for auction"
            raise Rejection(Code.WRONG_STATE, message, CLAUSE)
    sources = [book.accounts[name] for name in parts]
    weights = {each.name: closing_cover(book, each).requirement for each in sources}
    products = list(dict.fromkeys(p for each in sources for p in (*each.trades, *each.marked)))
    event = DefaultAccountOpened(merged, weights, True, clause=CLAUSE)
    yield from _open(book, event, sources, products)


def _new_name(book: Book, word: str, pools: list[str]) -> str:
    if len({(member_of(pool), group_of(pool)) for pool in pools}) > 1:
        message = "one default management account serves one group of one member"
        raise Rejection(Code.SEGREGATION, message, CLAUSE)
    if (name := f"{member_of(pools[0])}/{DMA}/{word}") in book.accounts:
        raise Rejection(Code.ALREADY_EXISTS, f"{name} is open already")
    return name


def _open(
    book: Book, event: DefaultAccountOpened, sources: Iterable[Account], products: list[str]
) -> Events:
    settlement = book.accounts[f"{member_of(event.account)}/house"].settlement
    yield AccountOpened(event.account, DMA, event.account, settlement=settlement, clause=CLAUSE)
    yield event
    target = book.accounts[event.account]
    for source in sources:
        trades = [trade for product in products for trade in open_trades(source, product)]
        yield from move(book, source, target, trades, CLAUSE)
        left = {product: source.marked[product] for product in products if product in source.marked}
        yield from carry_marks(book, source, target, left, CLAUSE)


@rule(HedgeDefault)
def hedge_default(book: Book, command: HedgeDefault) -> Events:
    """Only the counterparty's cover is checked, and at any hour."""
    managed(book, command.account)
    other = trading_account(book, command.counterparty)
    product = eligible_product(book, command.product, None)
    fx_rate(book, product.currency)
    require_may_trade(book, other, product)
    notional, upfront = (rounded(n, product.currency) for n in (command.notional, command.upfront))
    if (notional, upfront) != (command.notional, command.upfront):
        raise Rejection(Code.INVALID, f"the amounts have more decimals than {product.currency}")
    require_price(product, notional, command.price)
    ours = Side(command.account, product.product, notional, upfront, price=command.price)
    theirs = Side(other.name, product.product, -notional, -upfront, price=command.price)
    covers = require_cover(book, legs_of(book, [theirs]), CLAUSE)
    yield from novate(book, (ours, theirs), covers, clause=CLAUSE)


@step
def attribute_results(book: Book, subject: str) -> Events:
    for member in book.defaults:
        yield from attribute_daily(book, member)


def attribute_daily(book: Book, member: str) -> Events:
    """Pass down all that the accounts have gained or lost: marks, coupons and hedges' upfronts."""
    default = book.defaults[member]
    owed: dict[tuple[str, str], list[int]] = {}
    for number, each in waiting(book):
        if each.account in default.accounts:
            owed.setdefault((each.account, each.currency), []).append(number)
    for (name, currency), ids in owed.items():
        gain = -sum((book.obligations[number].amount for number in ids), ZERO)
        yield from set_off(book, ids, "daily_result", CLAUSE)
        yield from _attribute(book, name, "daily", currency, _down(default, name, gain, currency))


def attribute_auction(book: Book, name: str, gain: Decimal) -> Events:
    """An auction's result goes straight to the first accounts, whatever mergers came between."""
    default = book.defaults[member_of(name)]
    weights = {pool: default.margins[pool] for pool in _pools(default, name)}
    yield from _attribute(book, name, "auction", book.base, _shared(gain, weights, book.base))


def _down(default: Default, name: str, gain: Decimal, currency: str) -> Mapping[str, Decimal]:
    account = default.accounts[name]
    shares = _shared(gain, account.weights, currency)
    if not account.merged:
        return shares
    totals: dict[str, Decimal] = {}
    for part, share in shares.items():
        for pool, amount in _down(default, part, share, currency).items():
            totals[pool] = totals.get(pool, ZERO) + amount
    return totals


def _shared(total: Decimal, weights: Mapping[str, Decimal], currency: str) -> dict[str, Decimal]:
    """Pro rata; in equal parts if none of the accounts had any margin."""
    return split(total, weights if any(weights.values()) else dict.fromkeys(weights, ONE), currency)


def _attribute(
    book: Book,
    name: str,
    source: Literal["daily", "auction"],
    currency: str,
    shares: Mapping[str, Decimal],
) -> Events:
    yield ResultAttributed(name, source, currency, dict(shares), clause=CLAUSE)
    for pool, gain in shares.items():
        if gain:
            yield obligation(
                pool, f"{source}_result", currency, -gain, due=book.today, clause=CLAUSE
            )


@on(DefaultAccountOpened)
def _default_account_opened(book: Book, event: DefaultAccountOpened) -> None:
    accounts = book.defaults[member_of(event.account)].accounts
    accounts[event.account] = DefaultAccount(book.today, event.weights, event.merged)
    for part in event.weights if event.merged else ():
        accounts[part].spent = True
