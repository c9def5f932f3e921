"""Putting right a credit event before its auction, or the auction itself (CDS 3.18(a), 5.16(a))."""

from decimal import Decimal

from msgspec import convert
from msgspec.structs import replace

from novate.clearing.cdsclear.cds import TRIGGERED
from novate.clearing.cdsclear.credit_events import (
    protected,
    require_determined,
    touched_by,
    within_reach,
)
from novate.clearing.cdsclear.state import CORRECTABLE_FOR, Auctioned, cds_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.corrections import differences
from novate.clearing.reference.matching import plain
from novate.clearing.trading.trades import holders
from novate.clearing.trading.variation import exchange
from novate_events.corrections import CorrectCreditEvent, Corrected, CreditEventCorrected
from novate_events.credit import CreditEvent, DeclareCreditEvent
from novate_events.money import ONE, ZERO
from novate_events.outcomes import Code
from novate_events.products import Product, ProductRegistered
from novate_events.trades import SubmitTrade

_CLAUSE = "CDS 3.18(a)"


@rule(CorrectCreditEvent)
def correct_credit_event(book: Book, command: CorrectCreditEvent) -> Events:
    part = cds_part(book)
    if command.determined:
        require_determined(book, command.determined)
    if terms := part.credit_events.get(command.credit_event):
        return _before_auction(book, terms, command)
    auction = part.auctions.get(command.credit_event)
    if auction is None or auction.day < book.today - CORRECTABLE_FOR:
        message = f"no credit event {command.credit_event} awaits its auction, or has had it"
        raise Rejection(Code.UNKNOWN_COMMAND, f"{message} in the last {CORRECTABLE_FOR.days} days")
    return _after_auction(book, auction, command)


def _before_auction(book: Book, old: CreditEvent, command: CorrectCreditEvent) -> Events:
    """A name that a restructuring cut from its indices stays cut: the parts are worth as much."""
    if command.final_price is not None:
        raise Rejection(Code.WRONG_STATE, f"{old.id} has had no auction: send settle_credit_event")
    if old.event == "restructuring" and command.indices is not None:
        raise Rejection(Code.IRREVOCABLE, f"{old.entity} has been cut from its indices", _CLAUSE)
    if command.withdraw:
        if any(holders(book, name + TRIGGERED) for name in old.weights):
            raise Rejection(Code.IRREVOCABLE, f"trades have been triggered under {old.id}", _CLAUSE)
        yield CreditEventCorrected(old, withdrawn=True, clause="CDS 5.16(a)")
        yield Corrected(
            what="credit_event",
            subject=old.id,
            was="declared",
            now="withdrawn",
            reason=command.reason,
        )
        return
    determined = command.determined or old.determined
    declared = _as_declared(book, replace(old, determined=determined))
    if command.indices is not None:
        declared = replace(declared, indices=command.indices)
    names, indices = touched_by(book, declared)
    weights = dict.fromkeys(names, ONE) | indices
    new = replace(
        old, determined=determined, weights=old.weights if old.event == "restructuring" else weights
    )
    _require_change(old != new, old.id)
    yield CreditEventCorrected(new, clause="CDS 5.16(a)")
    yield differences("credit_event", old.id, old, new, command.reason)


def _as_declared(book: Book, terms: CreditEvent) -> DeclareCreditEvent:
    indices = {n: w for n, w in terms.weights.items() if book.products[n].family == "cds_index"}
    declared = convert(terms, DeclareCreditEvent, from_attributes=True)
    return replace(declared, indices=indices)


def require_in_its_event(book: Book, trade: SubmitTrade, product: Product) -> None:
    """A product listed since a declaration would bear no event margin, and miss the auction."""
    name = product.product
    for terms in cds_part(book).credit_events.values():
        if name not in terms.weights and name in within_reach(book, _as_declared(book, terms)):
            remedy = "to bring it in, send correct_credit_event with the same date"
            if terms.event == "restructuring":
                remedy = "it can trade after the auction"
            message = f"{name} was registered after the credit event {terms.id}: {remedy}"
            raise Rejection(Code.INELIGIBLE, message, _CLAUSE)


def _require_none_left_out(book: Book, old: CreditEvent, new: CreditEvent) -> None:
    """An earlier date can reach contracts that had matured, and that the auction passed over."""
    for name in within_reach(book, _as_declared(book, new)):
        if book.products[name].maturity < old.determined and protected(book, name):
            message = f"that date brings in {name}: first declare and settle an event for it"
            raise Rejection(Code.WRONG_STATE, message, _CLAUSE)


def _after_auction(book: Book, auction: Auctioned, command: CorrectCreditEvent) -> Events:
    """Those who held the contracts at the auction settle the difference."""
    old, was = auction.terms, auction.final_price
    price = was if command.final_price is None else command.final_price
    new = replace(old, determined=command.determined or old.determined)
    ends = (book.products[name].maturity for name in auction.weights)
    if (
        command.withdraw
        or command.indices is not None
        or new.determined > min(ends, default=new.determined)
    ):
        message = f"{old.id} has ended contracts, which cannot be brought back: trade them anew"
        raise Rejection(Code.IRREVOCABLE, message, _CLAUSE)
    _require_change((old, was) != (new, price), old.id)
    if old.event != "restructuring":
        _require_none_left_out(book, old, new)
    options = [each for each in book.products.values() if each.underlying in auction.weights]
    if price != was and any(book.serviced.get(each.product, 0) > auction.seq for each in options):
        message = "a swaption has been exercised on that price since: use book_cash_flow"
        raise Rejection(Code.IRREVOCABLE, message, _CLAUSE)
    yield CreditEventCorrected(new, price, clause=_CLAUSE)
    more, days = (was - price) / 100, (new.determined - old.determined).days
    due = book.calendar.add(book.today, 1)
    for name, weight in auction.weights.items():
        product = book.products[name]
        accrual = "accrued_coupon" if days > 0 else "accrual_rebate"
        for kind, rate in (("credit_event", -more), (accrual, product.coupon * days / 360)):
            owed: dict[str, Decimal] = {}
            for account, net in auction.positions[name].items():
                owed[book.owner(account)] = (
                    owed.get(book.owner(account), ZERO) + net * weight * rate
                )
            yield from exchange(
                kind, product.currency, owed, due=due, clause=_CLAUSE, reference=name
            )
        # An option that was listed after the auction starts from its index's losses.
        for each in (product, *(each for each in options if each.underlying == name)):
            if more and any(plain(gone.entity) == plain(old.entity) for gone in each.departed):
                yield ProductRegistered(
                    replace(each, losses=each.losses + weight * more), clause=_CLAUSE
                )
    yield Corrected(
        what="credit_event",
        subject=old.id,
        was=f"final_price {was}; determined {old.determined}",
        now=f"final_price {price}; determined {new.determined}",
        reason=command.reason,
        products=tuple(auction.weights),
    )


def _require_change(is_changed: bool, name: str) -> None:
    if not is_changed:
        raise Rejection(Code.INVALID, f"this changes nothing about {name}")


@on(CreditEventCorrected)
def _corrected(book: Book, event: CreditEventCorrected) -> None:
    part, name = cds_part(book), event.terms.id
    if event.final_price is not None:
        part.auctions[name].terms, part.auctions[name].final_price = event.terms, event.final_price
    elif event.withdrawn:
        del part.credit_events[name]
    else:
        part.credit_events[name] = event.terms
    book.reassess_pools()
