"""Final settlement prices, cash expiry and conversion of listed contracts (FCM 2.3.5(e), 2.3.8)."""

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.incidents import attempt_each
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.exercise import expire_options
from novate.clearing.listed.futures import close_at, due, first_notice_day, kind_of, listed
from novate.clearing.listed.state import listed_part
from novate.clearing.listed.tenders import allocate_deliveries
from novate.clearing.reference.products import eligible_product
from novate.clearing.trading.trades import holders, replace_trades
from novate.clearing.trading.variation import carry_at
from novate_events.futures import Future
from novate_events.listed import ConvertListed, FinalPriceSet, SetFinalPrice
from novate_events.money import to_places
from novate_events.outcomes import Code
from novate_events.products import ProductRegistered

_SETTLEMENT, _CONVERSION = "FCM 2.3.5(e)", "FCM 2.3.8"


@rule(SetFinalPrice)
def set_final_price(book: Book, command: SetFinalPrice) -> Events:
    """Whatever was waiting for the price goes ahead. It can be corrected until it has been used."""
    contract = listed(book, command.product)
    day = command.day or min(book.today, contract.last_trading)
    first, last = first_notice_day(book, contract), min(book.today, contract.last_trading)
    if not first <= day <= last:
        message = f"{command.product} has a final price only from {first} to its last trading day"
        raise Rejection(Code.INVALID, f"{message}, and none ahead of time", _SETTLEMENT)
    if to_places(command.price, 5) != command.price:
        raise Rejection(Code.INVALID, "a final price has at most 5 decimals", "FCM 2.3.9(b)(iii)")
    yield FinalPriceSet(command.product, day, command.price, clause=_SETTLEMENT)
    yield from expire_options(book, at_close=False)
    yield from allocate_deliveries(book, "")


@step
def expire_listed(book: Book, subject: str) -> Events:
    """Options go first, since they may open futures that expire on the same day."""
    yield from expire_options(book, at_close=True)
    yield from attempt_each(book, expire_future, sorted(listed_part(book).final_prices))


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
    """A price is forgotten once its contract is a month gone and nobody holds it."""
    prices = listed_part(book).final_prices
    for name in list(prices):
        if (book.today - book.products[name].maturity).days > 31 and not holders(book, name):
            del prices[name]
    prices.setdefault(event.product, {})[event.day] = event.price
