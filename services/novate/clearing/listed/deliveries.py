"""A delivery from its allocation to the release of its margin, and its failure (FCM 2.3.9)."""

from datetime import timedelta
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.futures import listed, quotation
from novate.clearing.listed.state import listed_part
from novate.clearing.margin.initial import margin_on
from novate.clearing.margin.requirements import set_additions
from novate.clearing.payments.obligations import obligation
from novate.clearing.reference.market import fx_rate, overnight_rate
from novate.clearing.trading.variation import exchange
from novate_events import books
from novate_events.delivery import ConfirmDelivery, Delivery, DeliveryAdvanced, MatchDelivery
from novate_events.futures import Future
from novate_events.money import ZERO, rounded, rounded_up
from novate_events.outcomes import Code

DEPOSITORY = "depository"
_CLAUSE, _MARGIN, _FAILURE = "FCM 2.3.9", "FCM 2.3.9(a)(v)", "FCM 2.3.9(a)(viii)"
_JUST_AFTER = timedelta(microseconds=1)


def _open(book: Book, name: str) -> dict[str, DeliveryAdvanced]:
    """Both sides, by account."""
    sides = listed_part(book).deliveries.get(name, {})
    if not sides or any(side.status == "settled" for side in sides.values()):
        raise Rejection(Code.UNKNOWN_INSTRUCTION, f"no delivery {name} awaits settlement", _CLAUSE)
    return sides


@rule(MatchDelivery)
def match_delivery(book: Book, command: MatchDelivery) -> Events:
    side = _open(book, command.delivery).get(command.account)
    if side is None or side.status not in ("allocated", "unmatched"):
        message = f"{command.account} has no side of {command.delivery} that awaits matching"
        raise Rejection(Code.WRONG_STATE, message, _CLAUSE)
    yield replace(side, status="matched", clause=_CLAUSE)


@step
def review_deliveries(book: Book, subject: str) -> Events:
    for side in [
        side for sides in listed_part(book).deliveries.values() for side in sides.values()
    ]:
        if side.status not in ("failed", "settled") and book.now > side.terms.deliver_by:
            yield replace(side, status="failed", clause=_FAILURE)
        elif side.status == "allocated" and book.now > side.terms.match_by:
            yield replace(side, status="unmatched", clause=_CLAUSE)


@rule(ConfirmDelivery)
def confirm_delivery(book: Book, c: ConfirmDelivery) -> Events:
    """Delivery against payment is outside the PPS. Only the charges for a failure go through it."""
    sides = list(_open(book, c.delivery).values())
    seller, buyer = sorted(sides, key=lambda side: side.terms.lots)
    terms, contract = buyer.terms, listed(book, buyer.terms.product)
    if book.today < terms.settlement:
        raise Rejection(Code.WRONG_STATE, f"{c.delivery} settles on {terms.settlement}", _CLAUSE)
    if (c.adjust or c.coupon or c.costs) and book.now <= terms.deliver_by:
        raise Rejection(Code.WRONG_STATE, f"{c.delivery} has not failed", _FAILURE)
    if (c.adjust or c.coupon) and not (isinstance(contract, Future) and contract.designated):
        message = f"{terms.product} is not designated, so its exchange's rules decide adjustments"
        raise Rejection(Code.NOT_OFFERED, message, _FAILURE)
    interest = _interest(book, terms) if c.adjust else ZERO
    for side in sides:
        own, house = (side.account, "delivery"), (books.facing(side.account), DEPOSITORY)
        postings = books.entry(own, house, terms.bond.isin, side.terms.nominal)
        postings += books.entry(house, own, terms.currency, side.terms.consideration)
        yield replace(side, status="settled", clause=_CLAUSE, postings=postings)
    due, coupon = book.calendar.following(book.today), terms.nominal * c.coupon / 100
    for kind, owed in (("settlement_adjustment", interest), ("dividend_adjustment", -coupon)):
        amounts = {buyer.account: owed, seller.account: -owed}
        yield from exchange(
            kind, terms.currency, amounts, due=due, clause=_FAILURE, reference=c.delivery
        )
    if costs := rounded(c.costs, terms.currency):
        kind, clause = "borrowing_cost", "FCM 2.3.9(c)(vi)"
        yield obligation(
            seller.account,
            kind,
            terms.currency,
            costs,
            due=due,
            clause=clause,
            reference=c.delivery,
        )


def _interest(book: Book, terms: Delivery) -> Decimal:
    """The payment, times the average of each business day's rate, times the days over 365."""
    days, calendar = (book.today - terms.settlement).days, book.calendar_for(terms.currency)
    closes = [day for n in range(days) if calendar.is_open(day := terms.settlement + n * DAY)]
    rates = [overnight_rate(book, terms.currency, day) for day in closes]
    if None in rates:
        message = f"there is no rate for {terms.currency} on {closes[0]}: send set_interest_rate"
        raise Rejection(Code.MISSING_PRICE, message, _FAILURE)
    total = sum((rate or ZERO for rate in rates), ZERO)
    return terms.consideration * total * days / (365 * len(rates)) if rates else ZERO


@step
def release_deliveries(book: Book, subject: str) -> Events:
    """The morning after settlement; or after a failure, once its charges have been paid."""
    deliveries = listed_part(book).deliveries
    unpaid = {e.reference for e in book.obligations.values() if e.amount > 0} if deliveries else ()
    for name, sides in list(deliveries.items()):
        for side in list(sides.values()):
            if side.status == "settled" and name not in unpaid:
                yield replace(side, status="released", clause=_MARGIN, postings=())
    yield from margin_deliveries(book, "")


@step
def margin_deliveries(book: Book, subject: str) -> Events:
    """Initial margin as on the futures, and as contingent margin any loss since the final price."""
    positions: dict[str, dict[str, Decimal]] = {}
    losses: dict[str, Decimal] = {}
    for side in (
        side for sides in listed_part(book).deliveries.values() for side in sides.values()
    ):
        terms, held = side.terms, positions.setdefault(side.account, {})
        held[terms.product] = held.get(terms.product, ZERO) + terms.lots
        loss = terms.lots * _fall(book, terms) / fx_rate(book, terms.currency)
        losses[side.account] = losses.get(side.account, ZERO) + loss
    initial = {account: margin_on(book, held.items()) for account, held in positions.items()}
    yield from set_additions(book, "delivery", initial, _MARGIN)
    contingent = {account: rounded_up(loss, book.base) for account, loss in losses.items()}
    yield from set_additions(book, "contingent", contingent, "FCM 2.3.5(b)(ii)")


def _fall(book: Book, terms: Delivery) -> Decimal:
    """Per lot: against the bond's own price or, failing that, the next month's future."""
    contract = listed(book, terms.product)
    if known := book.market.prices.get(terms.bond.isin):
        return contract.worth(terms.price * terms.bond.price_factor - known.price)
    later = (
        (each.contract.last_trading, price)
        for each in book.products.values()
        if isinstance(each.contract, Future)
        and each.contract.symbol == contract.symbol
        and each.contract.last_trading > contract.last_trading
        and (price := quotation(book, each.product)) is not None
    )
    _, price = min(later, default=(None, terms.price))
    return contract.worth(terms.price - price)


@on(DeliveryAdvanced)
def _delivery_advanced(book: Book, event: DeliveryAdvanced) -> None:
    sides = listed_part(book).deliveries.setdefault(event.terms.id, {})
    sides[event.account] = event
    if event.status == "allocated":
        for deadline in (event.terms.match_by, event.terms.deliver_by):
            book.set_timer(max(deadline, book.now) + _JUST_AFTER, "review_deliveries")
    elif event.status == "released":
        del sides[event.account]
        if not sides:
            del listed_part(book).deliveries[event.terms.id]


def being_delivered(book: Book) -> list[str]:
    deliveries = listed_part(book).deliveries.values()
    return [each.terms.product for sides in deliveries for each in sides.values()]
