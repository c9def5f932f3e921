"""Sellers' delivery notices, and the allocation of their bonds to buyers (FCM 2.3.9)."""

from collections.abc import Iterator, Sequence
from datetime import date
from decimal import ROUND_HALF_DOWN, Decimal

from novate.clearing.fcm.application import group_key
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.incidents import attempt_each
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.listed.deliveries import margin_deliveries
from novate.clearing.listed.futures import (
    draw,
    due,
    first_notice_day,
    held_overnight,
    kind_of,
    listed,
)
from novate.clearing.listed.state import listed_part
from novate.clearing.reference.membership import require_check_digits, require_group
from novate.clearing.trading.trades import end_product, holders, take_out, trading_account
from novate.clearing.trading.variation import carry_at
from novate_events.delivery import (
    Deliverable,
    DeliverablesSet,
    Delivery,
    DeliveryAccountSet,
    DeliveryAdvanced,
    SetDeliverables,
    SetDeliveryAccount,
    Tender,
    Tendered,
)
from novate_events.futures import Listed
from novate_events.listed import LotsDrawn
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code

_ALLOCATION, _NOTICE = "FCM 2.3.9(a)(i)", "FCM 2.3.9(a)(vii)"
_LARGEST_INSTRUCTION = 50_000_000


def _deliverable(book: Book, name: str) -> Listed:
    if kind_of(contract := listed(book, name)) not in ("gilt", "german"):
        raise Rejection(Code.INVALID, f"{name} is not settled by delivery", "FCM 2.3.5(e)")
    return contract


@rule(SetDeliverables)
def set_deliverables(book: Book, command: SetDeliverables) -> Events:
    contract, clause = _deliverable(book, command.product), "FCM 2.3.9(c)(vi)"
    if any(each.product == command.product for each in listed_part(book).tenders):
        raise Rejection(Code.WRONG_STATE, "notices on the present list await allocation", clause)
    for bond in command.bonds:
        require_check_digits("isin", bond.isin)
        if bond.daily_accrued and kind_of(contract) != "gilt":
            raise Rejection(Code.INVALID, f"{bond.isin}: only a gilt has daily_accrued", clause)
    bonds = tuple(sorted(command.bonds, key=lambda bond: (bond.coupon, bond.maturity)))
    yield DeliverablesSet(command.product, bonds, command.final, clause=clause)
    yield from allocate_deliveries(book, "")


@rule(SetDeliveryAccount)
def set_delivery_account(book: Book, c: SetDeliveryAccount) -> Events:
    require_group(book, c.member, c.group, "FCM 2.3.1(d)")
    bonds = "gilt" if c.depository == "euroclear_uk" else "german"
    yield DeliveryAccountSet(
        member=c.member,
        group=c.group,
        bonds=bonds,
        depository=c.depository,
        number=c.number,
        clause="FCM 2.3.1(d)",
    )


@rule(Tender)
def tender(book: Book, c: Tender) -> Events:
    """An early notice is for lots that were sold by the last close."""
    account, contract = trading_account(book, c.account), _deliverable(book, c.product)
    book.require_sound(account.name)
    first = first_notice_day(book, contract)
    if book.today < first or not book.calendar_for(contract.currency).is_open(book.today):
        message = f"notices are taken on business days from {first}"
        raise Rejection(Code.OUTSIDE_HOURS, message, _NOTICE)
    early = _early(contract, book.today)
    if book.now >= (deadline := due(book, contract, "notice", early)):
        shown = book.calendar.shown(deadline)
        raise Rejection(Code.DEADLINE_MISSED, f"it was due by {shown}", _NOTICE, deadline=shown)
    if c.isin not in [bond.isin for bond in _final_list(book, c.product)]:
        message = f"{c.isin} is not on the final list of {c.product}"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.3.9(c)(vi)")
    sold = -account.positions.get(c.product, ZERO)
    sold = held_overnight(book, account, c.product, -1) if early else sold
    own = (
        t for t in listed_part(book).tenders if (t.account, t.product) == (account.name, c.product)
    )
    if c.lots > (free := max(ZERO, sold - sum(each.lots for each in own))):
        message = f"{account.name} can tender {free:.0f} lots of {c.product}"
        raise Rejection(Code.AMOUNT_MISMATCH, message, _NOTICE, account=account.name)
    yield Tendered(
        account=account.name,
        product=c.product,
        day=book.today,
        isin=c.isin,
        lots=ZERO + c.lots,
        clause=_NOTICE,
    )


def _early(contract: Listed, day: date) -> date | None:
    return day if kind_of(contract) == "gilt" and day <= contract.last_trading else None


def _final_list(book: Book, name: str) -> Sequence[Deliverable]:
    found = listed_part(book).deliverables.get(name)
    return found.bonds if found and found.final else ()


@step
def allocate_deliveries(book: Book, subject: str) -> Events:
    yield from attempt_each(book, allocate_contract, sorted(listed_part(book).final_prices))


@step
def allocate_contract(book: Book, name: str) -> Events:
    """Each round that is due goes ahead once it has its final price, and the final list."""
    contract, prices = listed(book, name), listed_part(book).final_prices.get(name, {})
    if not _final_list(book, name):
        return
    tendered = {each.day for each in listed_part(book).tenders if each.product == name}
    for day in sorted(tendered & set(prices)):
        if _early(contract, day) and book.now >= due(book, contract, "allocation", day):
            yield from _allocate(book, name, prices[day], day)
    is_due = contract.last_trading in prices and book.now >= due(book, contract, "allocation")
    if is_due and holders(book, name):
        yield from _allocate(book, name, prices[contract.last_trading], None)


def _allocate(book: Book, name: str, price: Decimal, early: date | None) -> Events:
    """At the last round a seller that has given no notice delivers the list's first bond."""
    product, bonds = book.products[name], _final_list(book, name)
    positions, notices = holders(book, name), []
    sold = {account: -net for account, net in positions.items() if net < 0}
    for each in [
        t for t in listed_part(book).tenders if t.product == name and early in (None, t.day)
    ]:
        if lots := min(each.lots, sold.get(each.account, ZERO)):
            sold[each.account] -= lots
            notices.append((each.isin, each.account, lots))
    for account, lots in () if early else sold.items():
        if lots:
            yield Tendered(
                account=account,
                product=name,
                day=book.today,
                isin=bonds[0].isin,
                lots=lots,
                by_default=True,
                clause=_NOTICE,
            )
            notices.append((bonds[0].isin, account, lots))
    chance = yield from draw(book, name, "delivery", _ALLOCATION, early)
    buyers = [(account, net) for account, net in positions.items() if net > 0]
    start, moved = chance.randrange(max(1, len(buyers))), dict[str, Decimal]()
    ordered = [(b, seller, n) for b in bonds for isin, seller, n in notices if isin == b.isin]
    most = max(1, int(_LARGEST_INSTRUCTION // listed(book, name).size))
    for bond, seller, buyer, lots in _pairs(ordered, buyers[start:] + buyers[:start], most):
        number = f"D{book.seq + 1}"
        for account, taken in ((seller, -lots), (buyer, lots)):
            moved[account] = moved.get(account, ZERO) + taken
            terms = _instruction(
                book, number, name, account=account, bond=bond, lots=taken, price=price, early=early
            )
            yield DeliveryAdvanced(account, terms, "allocated", clause=_ALLOCATION)
    for account, lots in moved.items():
        yield from carry_at(account, product, -lots, price)
        if early:
            yield from take_out(
                book, book.accounts[account], name, lots, reason="delivered", clause=_ALLOCATION
            )
    if not early:
        yield from end_product(book, name, "delivered", _ALLOCATION)
    yield from margin_deliveries(book, "")


def _pairs(
    notices: Sequence[tuple[Deliverable, str, Decimal]],
    buyers: list[tuple[str, Decimal]],
    most: int,
) -> Iterator[tuple[Deliverable, str, str, Decimal]]:
    """Each buyer in turn takes all that it is due, in instructions of at most so many lots."""
    for bond, seller, left in notices:
        while left:
            buyer, wanted = buyers.pop(0)
            lots = min(left, wanted, ZERO + most)
            yield bond, seller, buyer, lots
            left -= lots
            if wanted > lots:
                buyers.insert(0, (buyer, wanted - lots))


def consideration_per_lot(
    contract: Listed, bond: Deliverable, price: Decimal, day: date
) -> Decimal:
    """Rounded half down, before it is multiplied by the lots (FCM 2.3.9(b)(iii), (c)(iii))."""
    value = contract.worth(price) * bond.price_factor + bond.accrued + bond.daily_accrued * day.day
    return rounded(value, contract.currency, ROUND_HALF_DOWN)


def _instruction(
    book: Book,
    number: str,
    name: str,
    *,
    account: str,
    bond: Deliverable,
    lots: Decimal,
    price: Decimal,
    early: date | None,
) -> Delivery:
    contract = listed(book, name)
    match_by, deliver_by = (due(book, contract, what, early) for what in ("matching", "settlement"))
    day = book.calendar.day_of(deliver_by)
    per_lot, currency = consideration_per_lot(contract, bond, price, day), contract.currency
    at = listed_part(book).delivery_accounts.get(f"{group_key(account)}/{kind_of(contract)}")
    return Delivery(
        id=number,
        product=name,
        bond=bond,
        lots=lots,
        nominal=rounded(lots * contract.size, currency),
        price=price,
        currency=currency,
        per_lot=per_lot,
        consideration=rounded(lots * per_lot, currency),
        settlement=day,
        match_by=match_by,
        deliver_by=deliver_by,
        depository=at.depository if at else None,
        number=at.number if at else None,
    )


@on(DeliverablesSet)
def _deliverables_set(book: Book, event: DeliverablesSet) -> None:
    listed_part(book).deliverables[event.product] = event


@on(DeliveryAccountSet)
def _delivery_account_set(book: Book, event: DeliveryAccountSet) -> None:
    listed_part(book).delivery_accounts[f"{event.member}/{event.group}/{event.bonds}"] = event


@on(Tendered)
def _tendered(book: Book, event: Tendered) -> None:
    listed_part(book).tenders.append(event)


@on(LotsDrawn)
def _round_began(book: Book, event: LotsDrawn) -> None:
    if event.purpose == "delivery":
        listed_part(book).tenders = [
            each
            for each in listed_part(book).tenders
            if each.product != event.product or event.day not in (None, each.day)
        ]
