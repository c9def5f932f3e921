"""Final settlement prices, cash expiry and conversion of listed contracts (FCM 2.3.5(e), 2.3.8)."""

from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.incidents import attempt_each, complain
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.exercise import expire_options
from novate.clearing.listed.futures import close_at, due, first_notice_day, kind_of, listed
from novate.clearing.listed.state import listed_part
from novate.clearing.listed.tenders import allocate_deliveries
from novate.clearing.reference.products import eligible_product
from novate.clearing.trading.flows import KEPT
from novate.clearing.trading.trades import holders, replace_trades
from novate.clearing.trading.variation import carry_at, exchange
from novate_events.corrections import Corrected
from novate_events.futures import Future
from novate_events.listed import ConvertListed, FinalPriceSet, LotsDrawn, SetFinalPrice
from novate_events.money import ZERO, to_places
from novate_events.outcomes import Code
from novate_events.products import ProductRegistered, ProductsRetired
from novate_events.trades import TradesReplaced

_SETTLEMENT, _CONVERSION = "FCM 2.3.5(e)", "FCM 2.3.8"


@rule(SetFinalPrice)
def set_final_price(book: Book, command: SetFinalPrice) -> Events:
    """Whatever was waiting for the price goes ahead. A corrected one books its difference."""
    contract = listed(book, command.product)
    day = command.day or min(book.today, contract.last_trading)
    first, last = first_notice_day(book, contract), min(book.today, contract.last_trading)
    if not first <= day <= last:
        message = f"{command.product} has a final price only from {first} to its last trading day"
        raise Rejection(Code.INVALID, f"{message}, and none ahead of time", _SETTLEMENT)
    if to_places(command.price, 5) != command.price:
        raise Rejection(Code.INVALID, "a final price has at most 5 decimals", "FCM 2.3.9(b)(iii)")
    was = listed_part(book).final_prices.get(command.product, {}).get(day)
    if was not in (None, command.price) or book.today > contract.last_trading + KEPT:
        _require_correctable(book, command.product, day)
    yield FinalPriceSet(command.product, day, command.price, clause=_SETTLEMENT)
    if was is not None and was != command.price:
        yield from _correct(book, command.product, day, was=was, now=command.price)
    yield from expire_options(book, at_close=False)
    yield from allocate_deliveries(book, "")


def _require_correctable(book: Book, name: str, day: date) -> None:
    """Only a payment can be put right. Exercises and deliveries are acted on outside the house."""
    contract, is_held, cause = listed(book, name), bool(holders(book, name)), ""
    if book.today > contract.last_trading + KEPT and not is_held:
        cause = f"expired over {KEPT.days} days ago"
    elif (
        kind_of(contract) == "option"
        and not is_held
        and book.now >= due(book, contract, "positions")
    ):
        cause = "has been exercised or has expired on its price"
    elif day in listed_part(book).invoiced.get(name, ()):
        cause = "has had deliveries invoiced at its price"
    if cause:
        raise Rejection(Code.IRREVOCABLE, f"{name} {cause}: use book_cash_flow", _SETTLEMENT)


def _correct(book: Book, name: str, day: date, *, was: Decimal, now: Decimal) -> Events:
    contract, owed = listed(book, name), dict[str, Decimal]()
    for account, lots in listed_part(book).expired.get(name, {}).items():
        owner = book.owner(account)
        owed[owner] = owed.get(owner, ZERO) + lots * (contract.worth(was) - contract.worth(now))
    tomorrow = book.calendar.add(book.today, 1)
    yield from exchange(
        "daily_settlement",
        contract.currency,
        owed,
        due=tomorrow,
        clause=_SETTLEMENT,
        reference=name,
    )
    yield Corrected(
        what="final_price", subject=f"{name} {day}", was=str(was), now=str(now), products=(name,)
    )


@step
def expire_listed(book: Book, subject: str) -> Events:
    """Options go first, since they may open futures that expire on the same day."""
    yield from expire_options(book, at_close=True)
    yield from attempt_each(book, expire_future, sorted(listed_part(book).final_prices))
    futures = (name for name, each in book.products.items() if isinstance(each.contract, Future))
    waiting = (name for name in futures if _lacks_price(book, name) and book.is_held(name))
    yield from attempt_each(book, await_final_price, sorted(waiting))


@step
def await_final_price(book: Book, name: str) -> Events:
    if _lacks_price(book, name):
        complain(book, "its trading has ended, and it cannot settle: send set_final_price")
    yield from ()


def _lacks_price(book: Book, name: str) -> bool:
    """An exchange may publish it on the day after trading ends."""
    contract = book.products[name].contract
    if not isinstance(contract, Future) or book.today <= contract.last_trading:
        return False
    return contract.last_trading not in listed_part(book).final_prices.get(name, {})


@step
def expire_future(book: Book, name: str) -> Events:
    contract = listed(book, name)
    if kind_of(contract) == "cash" and book.now >= due(book, contract, "positions"):
        price = listed_part(book).final_prices[name][contract.last_trading]
        yield from close_at(book, book.products[name], price, "expired", _SETTLEMENT)


@rule(ConvertListed)
def convert_listed(book: Book, c: ConvertListed) -> Events:
    old, product = listed(book, c.product), book.products[c.product]
    options = (p for p in book.products.values() if p.underlying == c.product)
    if any(holders(book, each.product) for each in options):
        raise Rejection(Code.WRONG_STATE, "convert the options on it first", _CONVERSION)
    if c.into is None:
        yield ProductRegistered(replace(product, eligible=False), clause=_CONVERSION)
        yield from close_at(book, product, c.price, "terminated", _CONVERSION)
        return
    heir, new = eligible_product(book, c.into, None), listed(book, c.into)
    is_like = isinstance(new, Future) == isinstance(old, Future) and new.currency == old.currency
    if heir is product or not is_like or c.price + c.adjustment < 0:
        message = (
            "`into` is another contract of the same kind and currency, at a price of 0 or more"
        )
        raise Rejection(Code.INVALID, message, _CONVERSION)
    yield ProductRegistered(replace(product, eligible=False), clause=_CONVERSION)
    for account, net in holders(book, c.product).items():
        trades = open_trades(book.accounts[account], c.product)
        yield from replace_trades(
            book,
            account,
            trades,
            "converted",
            clause=_CONVERSION,
            into=lambda t: [(heir.product, t.notional)],
        )
        yield from carry_at(account, product, -net, c.price)
        yield from carry_at(account, heir, net, c.price + c.adjustment)


@on(FinalPriceSet)
def _final_price_set(book: Book, event: FinalPriceSet) -> None:
    listed_part(book).final_prices.setdefault(event.product, {})[event.day] = event.price


@on(TradesReplaced)
def _expired(book: Book, event: TradesReplaced) -> None:
    for trade in event.closed if event.reason == "expired" else ():
        if isinstance(book.products[trade.product].contract, Future):
            lots = listed_part(book).expired.setdefault(trade.product, {})
            lots[event.account] = lots.get(event.account, ZERO) + trade.notional


@on(LotsDrawn)
def _lots_drawn(book: Book, event: LotsDrawn) -> None:
    if event.purpose == "delivery":
        day = event.day or listed(book, event.product).last_trading
        listed_part(book).invoiced.setdefault(event.product, []).append(day)


@on(ProductsRetired)
def _products_retired(book: Book, event: ProductsRetired) -> None:
    part = listed_part(book)
    for name in event.products:
        for table in (part.final_prices, part.expired, part.invoiced, part.deliverables):
            table.pop(name, None)
