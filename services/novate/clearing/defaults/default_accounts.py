"""Default management accounts: opening, hedging, merging, and attributing their results.

FCM 2.1.18(f) and 2.2.28(f) say the same, for rates and for FX. The house's own trades are managed
in the same way, but never in one account with clients'. Nor does one account mix rates with FX, or
two services that have different default funds.
"""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Literal

from novate.clearing.defaults.declaration import default_of
from novate.clearing.defaults.services import service_of
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.fund_state import Default, DefaultAccount
from novate.clearing.kernel.incidents import attempt_each, complain
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import closing_cover, require_cover
from novate.clearing.payments.obligations import obligation, set_off, waiting
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.products import eligible_product
from novate.clearing.trading.costs import legs_of
from novate.clearing.trading.eligibility import require_may_trade, require_price
from novate.clearing.trading.novation import novate
from novate.clearing.trading.trades import trading_account
from novate.clearing.trading.transfers import move
from novate_events.defaults import (
    DefaultAccountOpened,
    HedgeDefault,
    MergeDefaultAccounts,
    OpenDefaultAccount,
    ResultAttributed,
)
from novate_events.fund import SERVICES, Service
from novate_events.ids import DMA, group_of, member_of
from novate_events.membership import AccountOpened
from novate_events.money import ONE, ZERO, rounded, split
from novate_events.outcomes import Code
from novate_events.trades import Side, TradesTransferred

CLAUSE = "FCM 2.1.18(f)"
_FOREX = "forexclear"


def managed(book: Book, name: str) -> tuple[Default, DefaultAccount]:
    """A default management account that has not been merged into another."""
    default = default_of(book, member_of(book.account(name).name))
    found = default.accounts.get(name)
    if found is None or found.spent or default.completed:
        raise Rejection(Code.WRONG_STATE, f"{name} is no open default management account", CLAUSE)
    return default, found


def _origins(default: Default, name: str) -> dict[str, Decimal]:
    """The accounts from which its trades first came, with their margins before the default."""
    account = default.accounts[name]
    if not account.merged:
        return account.weights
    return {pool: n for part in account.weights for pool, n in _origins(default, part).items()}


def _side(default: Default, service: Service) -> tuple[bool, str]:
    """Services may share an account if this is the same for them."""
    return service == _FOREX, default.fund_behind(service)


def _require_one_side(default: Default, services: Iterable[Service | None], advice: str) -> None:
    known = sorted({service for service in services if service})
    if len({_side(default, service) for service in known}) > 1:
        message = f"{' and '.join(known)} do not share a default management account: {advice}"
        raise Rejection(Code.SEGREGATION, message, CLAUSE)


def _weight(default: Default, pool: str, service: Service) -> Decimal:
    """An account's margin before the default, without what it held for the other side."""
    if (margins := default.service_margins.get(pool)) is None:
        return default.margins[pool]
    alike = (each for each in SERVICES if _side(default, each) == _side(default, service))
    return sum((margins.get(each, ZERO) for each in alike), ZERO)


@rule(OpenDefaultAccount)
def open_default_account(book: Book, command: OpenDefaultAccount) -> Events:
    """Only the accounts that put trades in share its results. What they owed stays with them."""
    pools = [trading_account(book, name) for name in dict.fromkeys(command.accounts)]
    default = default_of(book, member_of(pools[0].name))
    name = _new_name(book, command.name, [pool.name for pool in pools])
    if unknown := [pool.name for pool in pools if pool.name not in default.margins]:
        raise Rejection(Code.INVALID, f"{unknown[0]} held no collateral of its own", CLAUSE)
    products: dict[str, list[str]] = {}
    for source in (book.accounts[each] for pool in pools for each in (pool.name, *pool.clients)):
        families = command.families or book.rules.families
        if held := [each for each in source.trades if book.products[each].family in families]:
            products[source.name] = held
    if not products:
        raise Rejection(Code.UNKNOWN_TRADE, "these accounts have no such trades", CLAUSE)
    services = [service_of(book, each, p) for each, held in products.items() for p in held]
    _require_one_side(default, services, "open one for each, and name its `families`")
    givers = (book.accounts[each].pool for each in products)
    weights = {pool: _weight(default, pool, services[0]) for pool in givers}
    yield from _open(book, DefaultAccountOpened(name, weights, clause=CLAUSE), products)


@rule(MergeDefaultAccounts)
def merge_default_accounts(book: Book, command: MergeDefaultAccounts) -> Events:
    """Each part keeps the weight that its margin had at the last close."""
    parts = {name: managed(book, name) for name in command.accounts}
    if len(parts) < 2:
        raise Rejection(Code.INVALID, "name two accounts or more", CLAUSE)
    origins = [pool for name, (default, _) in parts.items() for pool in _origins(default, name)]
    merged = _new_name(book, command.name, origins)
    for name, (_, part) in parts.items():
        if part.opened == book.today or part.auctioned:
            message = f"{name} was opened today, or has been put up for auction"
            raise Rejection(Code.WRONG_STATE, message, CLAUSE)
    default = default_of(book, member_of(merged))
    _require_one_side(default, (part.service for _, part in parts.values()), "keep them apart")
    sources = [book.accounts[name] for name in parts]
    weights = {each.name: closing_cover(book, each).requirement for each in sources}
    event = DefaultAccountOpened(merged, weights, True, clause=CLAUSE)
    yield from _open(book, event, {each.name: list(each.trades) for each in sources})


def _new_name(book: Book, word: str, pools: list[str]) -> str:
    if len({(member_of(pool), group_of(pool)) for pool in pools}) > 1:
        message = "one default management account serves one group of one member"
        raise Rejection(Code.SEGREGATION, message, CLAUSE)
    if (name := f"{member_of(pools[0])}/{DMA}/{word}") in book.accounts:
        raise Rejection(Code.ALREADY_EXISTS, f"{name} is open already")
    return name


def _open(book: Book, event: DefaultAccountOpened, products: Mapping[str, list[str]]) -> Events:
    """Trades come at their last closing value, so each source keeps what it has yet to settle."""
    settlement = book.accounts[f"{member_of(event.account)}/house"].settlement
    yield AccountOpened(event.account, DMA, event.account, settlement=settlement, clause=CLAUSE)
    yield event
    target = book.accounts[event.account]
    for name, held in products.items():
        source = book.accounts[name]
        trades = [trade for product in held for trade in open_trades(source, product)]
        yield from move(book, source, target, trades, CLAUSE)


@rule(HedgeDefault)
def hedge_default(book: Book, command: HedgeDefault) -> Events:
    """Only the counterparty's cover is checked, and at any hour."""
    _, account = managed(book, command.account)
    other = trading_account(book, command.counterparty)
    product = eligible_product(book, command.product, None)
    fx_rate(book, product.currency)
    require_may_trade(book, other, product)
    # Futures hedge swaps whichever fund stands behind them, since the result is the account's.
    is_forex = service_of(book, command.account, product.product) == _FOREX
    if is_forex != (account.service == _FOREX):
        message = f"{command.account} is for {account.service}, and takes no {product.family}"
        raise Rejection(Code.SEGREGATION, message, CLAUSE)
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
    reopened = (member for member in book.defaults if _is_reopened(book, member))
    yield from attempt_each(book, await_waterfall, reopened)


@step
def await_waterfall(book: Book, member: str) -> Events:
    """No slot asks a defaulter, so what a correction books after the end would go unnoticed."""
    if _is_reopened(book, member):
        complain(book, "amounts have been booked since its default ended: send apply_waterfall")
    yield from ()


def _is_reopened(book: Book, member: str) -> bool:
    theirs = (member_of(each.account) == member for each in book.obligations.values())
    return book.defaults[member].completed and any(theirs)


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
    weights = _origins(default, name)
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
    default, kind = book.defaults[member_of(name)], f"{source}_result"
    service = default.accounts[name].service if default.has_service_funds else None
    for pool, gain in shares.items():
        if gain:
            yield obligation(
                pool, kind, currency, -gain, due=book.today, clause=CLAUSE, reference=service or ""
            )


@on(DefaultAccountOpened)
def _default_account_opened(book: Book, event: DefaultAccountOpened) -> None:
    accounts = book.defaults[member_of(event.account)].accounts
    accounts[event.account] = DefaultAccount(book.today, event.weights, event.merged)
    for part in event.weights if event.merged else ():
        accounts[part].spent = True
        accounts[event.account].service = accounts[part].service


@on(TradesTransferred)
def _trades_arrived(book: Book, event: TradesTransferred) -> None:
    """An account is for the service of its first trades."""
    if event.opened and group_of(event.account) == DMA:
        account = book.defaults[member_of(event.account)].accounts[event.account]
        origin, product = next(iter(account.weights)), event.opened[0].product
        account.service = account.service or service_of(book, origin, product)
