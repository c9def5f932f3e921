"""What each account holds. Holdings follow the postings to the collateral books, and only those."""

from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.clearing.kernel.state import Account, Holding, LateArrival, Parcel
from novate.clearing.kernel.wiring import Events
from novate_events import books, collateral
from novate_events.collateral import (
    CollateralLodged,
    CollateralMoved,
    CollateralReturned,
    CollateralTransferred,
    HoldingValued,
    LodgeCollateral,
    RequestReturn,
)
from novate_events.ids import is_currency
from novate_events.money import ZERO
from novate_events.outcomes import Code


def key(asset: str, method: str) -> str:
    return f"{asset}/{method}"


def method_for(asset: str, method: str) -> str:
    """Cash has one way of being held, and naming another is a mistake."""
    if not is_currency(asset):
        return method
    if method != "bilateral":
        raise Rejection(Code.INELIGIBLE, f"{method} is for securities, not {asset}", "CDS 3.4")
    return books.CASH


def asked_for(asked: collateral.Parcel | LodgeCollateral | RequestReturn) -> Parcel:
    return Parcel(asked.asset, method_for(asked.asset, asked.method), asked.amount)


def quantity(account: Account, asset: str, method: str = books.CASH) -> Decimal:
    holding = account.holdings.get(key(asset, method))
    return holding.quantity if holding else ZERO


def free_quantity(book: Book, account: Account, asset: str, method: str) -> Decimal:
    """What is held and not already asked back."""
    asked = (book.instructions[each].terms for each in account.returns)
    leaving = sum(t.amount for t in asked if (t.asset, t.method) == (asset, method))
    return quantity(account, asset, method) - leaving


def early_quantity(book: Book, account: Account, asset: str, method: str) -> Decimal:
    """What has arrived ahead of its value date."""
    holding = key(asset, method)
    dated = ((each, each.lodgement) for each in account.late if each.holding == holding)
    return sum((e.quantity for e, terms in dated if terms and terms.value_date > book.today), ZERO)


def require_held(book: Book, account: Account, parcel: Parcel, clause: str) -> None:
    book.require_sound(account.name)
    require_free(book, account, parcel, clause)


def require_free(book: Book, account: Account, parcel: Parcel, clause: str) -> None:
    """The asset is there and promised to nobody, whether or not its owner may move it."""
    asset, method, amount = parcel
    free = free_quantity(book, account, asset, method)
    if amount > free:
        raise Rejection(
            Code.INSUFFICIENT_COLLATERAL,
            f"{account.name} has {free} {asset} ({method}) free, not {amount}",
            clause,
            account=account.name,
            free=free,
            asked=amount,
        )


def lodged(
    account: str,
    parcel: Parcel,
    *,
    source: str = "",
    reference: str = "",
    clause: str,
) -> CollateralLodged:
    """An asset comes in: from outside, or from the house's book named `source`."""
    asset, method, amount = parcel
    debit = books.facing(account), source or books.vault_book(asset)
    postings = books.entry(debit, (account, books.collateral_book(method)), asset, amount)
    return CollateralLodged(
        account=account,
        asset=asset,
        method=method,
        amount=amount,
        reference=reference,
        clause=clause,
        postings=postings,
    )


def returned(
    account: str,
    parcel: Parcel,
    *,
    into: str = "",
    reference: str = "",
    clause: str,
) -> CollateralReturned:
    """An asset goes out: to the outside, or into the house's book named `into`."""
    asset, method, amount = parcel
    credit = books.facing(account), into or books.vault_book(asset)
    postings = books.entry((account, books.collateral_book(method)), credit, asset, amount)
    return CollateralReturned(
        account=account,
        asset=asset,
        method=method,
        amount=amount,
        reference=reference,
        clause=clause,
        postings=postings,
    )


def transferred(source: str, target: str, parcel: Parcel, clause: str) -> CollateralTransferred:
    """Between payment groups the asset itself moves too, as each has its own vault."""
    asset, method, amount = parcel
    held, vault = books.collateral_book(method), books.vault_book(asset)
    postings = books.entry((source, held), (target, held), asset, amount)
    if books.facing(source) != books.facing(target):
        into, out_of = (books.facing(target), vault), (books.facing(source), vault)
        postings += books.entry(into, out_of, asset, amount)
    return CollateralTransferred(
        account=source,
        asset=asset,
        method=method,
        amount=amount,
        target=target,
        clause=clause,
        postings=postings,
    )


def ported(book: Book, source: str, target: str, parcel: Parcel, *, reference: str) -> Events:
    """An asset goes to another member's account. What had missed a cut-off has still missed it."""
    asset, method, amount = parcel
    giver, clause = book.accounts[source], "CDS 5.6(c)"
    late = [replace(each) for each in _still_late(book, giver, key(asset, method))]
    gone = _taken_from(late, left=quantity(giver, asset, method) - amount)
    yield returned(source, parcel, reference=reference, clause=clause)
    if punctual := amount - sum(each.quantity for each in gone):
        came = lodged(target, Parcel(asset, method, punctual), reference=reference, clause=clause)
        yield replace(came, origin=source)
    for each in (each for each in gone if each.quantity):
        part = Parcel(asset, method, each.quantity)
        yield replace(
            lodged(target, part, reference=reference, clause=clause),
            origin=source,
            calls_from=each.calls_from,
            trades_from=each.trades_from,
        )


@on(CollateralMoved)
def _collateral_moved(book: Book, event: CollateralMoved) -> None:
    for posting in event.postings:
        if method := books.METHOD_OF_BOOK.get(posting.book):
            holdings = book.accounts[posting.account].holdings
            holding = holdings.setdefault(key(event.asset, method), Holding(event.asset, method))
            holding.quantity -= posting.amount
            if holding.quantity < 0:
                raise BrokenInvariantError(f"{posting.account} would hold {holding}")
            book.reassess(posting.account)


@on(CollateralLodged)
def _collateral_lodged(book: Book, event: CollateralLodged) -> None:
    if event.calls_from:
        holding, trades_from = key(event.asset, event.method), event.trades_from or book.now
        open_ = book.instructions.get(event.reference)
        terms = open_.terms if open_ else None
        arrival = LateArrival(
            holding=holding,
            quantity=event.amount,
            calls_from=event.calls_from,
            trades_from=trades_from,
            lodgement=terms,
        )
        book.accounts[event.account].late.append(arrival)


@on(CollateralTransferred)
def _collateral_transferred(book: Book, event: CollateralTransferred) -> None:
    """A late asset is still late in its new account."""
    book.accounts[event.target].late += _late_ones_gone(book, event)


@on(CollateralReturned)
def _collateral_returned(book: Book, event: CollateralReturned) -> None:
    """The reversal of a lodgement names it, and takes that very parcel."""
    account = book.accounts[event.account]
    account.late = [
        each for each in account.late if not each.lodgement or each.lodgement.id != event.reference
    ]
    _late_ones_gone(book, event)


def _late_ones_gone(book: Book, event: CollateralMoved) -> list[LateArrival]:
    source = book.accounts[event.account]
    late = _still_late(book, source, key(event.asset, event.method))
    return _taken_from(late, left=quantity(source, event.asset, event.method))


def _still_late(book: Book, account: Account, holding: str) -> list[LateArrival]:
    return [each for each in account.late if each.holding == holding and each.calls_from > book.now]


def _taken_from(late: list[LateArrival], left: Decimal) -> list[LateArrival]:
    """Punctual assets leave an account first. Take out the late ones that had to go as well."""
    moved, gone = sum((each.quantity for each in late), ZERO) - left, []
    for each in late:
        if moved > 0:
            part = min(moved, each.quantity)
            each.quantity, moved = each.quantity - part, moved - part
            gone.append(replace(each, quantity=part))
    return gone


@on(HoldingValued)
def _holding_valued(book: Book, event: HoldingValued) -> None:
    account, valuation = book.accounts[event.account], event.valuation
    holding = key(valuation.asset, valuation.method)
    account.holdings[holding].valuation = valuation
    if not valuation.quantity:
        del account.holdings[holding]
    account.late = [
        each
        for each in account.late
        if each.calls_from > book.now and each.holding in account.holdings
    ]
