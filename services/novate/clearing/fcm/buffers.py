"""A member's buffer beside its swaps clients (FCM 2.1.7, 3.4.5, 4.9).

Every sub-account holds assets of its own, so a value moves by moving assets that are worth it.
"""

from collections.abc import Iterator
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.fcm.application import without_dust
from novate.clearing.fcm.state import Omnibus, fcm_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import in_force
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Holding, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.counting import held_back
from novate.clearing.margin.cover import assess, exposure_now
from novate.clearing.payments.obligations import MARGIN_CALL, obligation, waiting
from novate.clearing.reference.membership import (
    collateral_account,
    is_client,
    is_segregated,
    opened,
)
from novate_events.books import CASH
from novate_events.collateral import CollateralLodged, CollateralMoved, CoverAssessed
from novate_events.ids import BUFFER, member_of
from novate_events.membership import AccountOpened
from novate_events.money import ZERO, rounded_down, rounded_up
from novate_events.outcomes import Code
from novate_events.segregation import (
    BufferSettlementElected,
    ElectBufferSettlement,
    MarginReapplied,
    OpenBufferAccount,
    ReapplyMargin,
)

BUFFER_APPLIED = "buffer_applied"
_RETURN, _SETTLEMENT = "FCM 4.9.1", "FCM 4.9.2"
_RESERVES = {"excess": "FCM 2.1.7", "overnight": "FCM 3.4.5"}


def omnibus_of(book: Book, member: str) -> Omnibus:
    return fcm_part(book).omnibuses.get(member) or Omnibus()


def omnibus_to_change(book: Book, member: str) -> Omnibus:
    return fcm_part(book).omnibuses.setdefault(member, Omnibus())


def sub_account(book: Book, member: str, name: str) -> Account:
    """The buffer or the unallocated excess. Pass it to `opened` before the first event on it."""
    return collateral_account(book, f"{member}/{book.rules.pps.segregated_group}/{name}")


def clients_of(book: Book, member: str) -> list[Account]:
    stem = f"{member}/{book.rules.pps.segregated_group}/"
    return [each for each in book.pools() if each.name.startswith(stem) and is_client(each)]


def available(book: Book, pool: Account) -> Decimal:
    """An account's value, less what is on its way out or does not count yet."""
    return max(ZERO, pool.cover.balance - held_back(book, pool, asked_too=True))


def free_buffer(book: Book, buffer: Account) -> Decimal:
    return max(ZERO, available(book, buffer) - buffer.cover.requirement)


def move_value(
    book: Book, source: str, target: str, worth: Decimal, clause: str, *, at_least: bool = False
) -> Events:
    """Transfer assets worth so much: dollars, then other cash, then securities.

    Where no quantity is worth exactly that, the source keeps the fraction, or with `at_least`
    the target gets it.
    """
    giver, taker = book.accounts[source], book.accounts[target]
    for holding in _movable(book, giver):
        if worth <= 0:
            break
        asset, method, unit = holding.asset, holding.method, _unit_worth(holding)
        if at_least:
            has = holdings.quantity(taker, asset, method)
            before = rounded_down(without_dust(has * unit), book.base)
            quantity = rounded_up(without_dust((before + worth) / unit), asset) - has
        else:
            has = holding.quantity
            before = rounded_down(without_dust(has * unit), book.base)
            quantity = has - rounded_up(without_dust((before - worth) / unit), asset)
        quantity = min(quantity, _free_to_move(book, giver, holding))
        if quantity > 0:
            after = has + quantity if at_least else has - quantity
            worth -= abs(rounded_down(without_dust(after * unit), book.base) - before)
            yield holdings.transferred(source, target, Parcel(asset, method, quantity), clause)
    yield from assess(book)


def _movable(book: Book, pool: Account) -> list[Holding]:
    valued = (each for each in pool.holdings.values() if each.valuation and each.valuation.value)
    return sorted(valued, key=lambda h: (h.asset != book.base, h.method != CASH, h.asset, h.method))


def _free_to_move(book: Book, pool: Account, holding: Holding) -> Decimal:
    name = holdings.key(holding.asset, holding.method)
    late = sum(e.quantity for e in pool.late if e.holding == name and e.trades_from > book.now)
    return holdings.free_quantity(book, pool, holding.asset, holding.method) - late


def _unit_worth(holding: Holding) -> Decimal:
    valued = holding.valuation
    if valued is None or valued.fx_rate is None:
        return ZERO
    price = 1 if valued.price is None else valued.price / 100
    return price * (1 - valued.haircut) * (1 - valued.fx_haircut) / valued.fx_rate


def _uncovered(book: Book, client: Account, debts: Decimal = ZERO) -> Decimal:
    """A backload call is never met from the buffer (FCM 2.1.3(e))."""
    cover = client.cover
    wanted = cover.requirement + debts - client.additions.get("backloading", ZERO)
    return max(ZERO, wanted - cover.balance + held_back(book, client) - cover.buffer)


def encumber(book: Book, member: str, *, overnight: bool = False) -> Events:
    """Let the buffer stand in for what clients lack, topped up from the accounts behind it."""
    yield from assess(book)
    buffer = sub_account(book, member, BUFFER)
    reserves = list(_reserves(book, buffer, overnight))
    if not buffer.holdings and not reserves:
        return
    lacking = {each.name: _uncovered(book, each) for each in clients_of(book, member)}
    total = sum(lacking.values(), ZERO)
    for reserve, kind in reserves:
        comes_first = kind == "overnight" and book.parameters.overnight_funding_first
        needed = total if comes_first else total - free_buffer(book, buffer)
        if (drawn := min(needed, available(book, reserve))) > 0:
            clause = _RESERVES[kind]
            yield from move_value(book, reserve.name, buffer.name, drawn, clause, at_least=True)
    free = free_buffer(book, buffer)
    for name, short in lacking.items():
        if (used := min(short, free)) > 0:
            free -= used
            yield from _stand_in(book, name, used)
    yield from assess(book)


def _stand_in(book: Book, client: str, amount: Decimal) -> Events:
    cover = book.accounts[client].cover
    yield CoverAssessed(client, replace(cover, buffer=cover.buffer + amount), clause=_RETURN)
    book.reassess(client)


def _reserves(book: Book, buffer: Account, overnight: bool) -> Iterator[tuple[Account, str]]:
    kinds = ["excess", "overnight"] if overnight else ["excess"]
    for kind in reversed(kinds) if book.parameters.overnight_funding_first else kinds:
        if reserve := book.accounts.get(f"{buffer.name}/{kind}"):
            yield reserve, kind


@rule(OpenBufferAccount)
def open_buffer_account(book: Book, command: OpenBufferAccount) -> Events:
    buffer = sub_account(book, book.member(command.member).id, BUFFER)
    name, clause = f"{buffer.name}/{command.kind}", _RESERVES[command.kind]
    if name in book.accounts:
        raise Rejection(Code.ALREADY_EXISTS, f"{name} is open already", clause)
    yield from opened(book, buffer)
    yield AccountOpened(name, BUFFER, name, clause=clause)


@rule(ReapplyMargin)
def reapply_margin(book: Book, command: ReapplyMargin) -> Events:
    """All of today's credits or none. They stay encumbered for the exposure that they covered."""
    member = book.member(command.member).id
    book.require_sound(member)
    omnibus, buffer = omnibus_of(book, member), sub_account(book, member, BUFFER)
    parcels, had = [], {}
    for name, credited in omnibus.credited.items() if omnibus.credited_on == book.today else ():
        client = book.accounts[name]
        if client.cover.overdue:
            message = f"{name} has failed to pay {client.cover.overdue} {book.base}: pay that first"
            raise Rejection(Code.INSUFFICIENT_COLLATERAL, message, _RETURN, account=name)
        for held, amount in credited.items():
            asset, method = held.split("/")
            if (free := min(amount, holdings.free_quantity(book, client, asset, method))) > 0:
                parcels.append((name, Parcel(asset, method, free)))
                had[name] = available(book, client)
    for name in had:
        _require_solvent(book, book.accounts[name])
    if not parcels:
        message = f"{member}'s clients hold nothing that was credited today"
        raise Rejection(Code.WRONG_STATE, message, _RETURN)
    yield from opened(book, buffer)
    yield MarginReapplied(member, clause=_RETURN)
    for name, parcel in parcels:
        yield holdings.transferred(name, buffer.name, parcel, _RETURN)
    yield from assess(book)
    for name, before in had.items():
        client = book.accounts[name]
        taken = min(before - available(book, client), free_buffer(book, book.accounts[buffer.name]))
        if (used := min(taken, _uncovered(book, client, _debts(book, client)))) > 0:
            yield from _stand_in(book, name, used)
            yield from assess(book)
    yield from encumber(book, member)


def _debts(book: Book, client: Account) -> Decimal:
    """What it owes or has lost, at today's market data."""
    return max(ZERO, exposure_now(book, client) - client.cover.requirement)


def _require_solvent(book: Book, client: Account) -> None:
    debts, has = _debts(book, client), client.cover.balance + client.cover.buffer
    if debts > has:
        message = f"{client.name} owes or has lost {debts} {book.base}, and has {has}"
        raise Rejection(Code.INSUFFICIENT_COLLATERAL, message, _RETURN, account=client.name)


@rule(ElectBufferSettlement)
def elect_buffer_settlement(book: Book, command: ElectBufferSettlement) -> Events:
    """Received before 16:00 on a business day it counts that evening, and otherwise the next."""
    member = book.member(command.member).id
    book.require_sound(member)
    in_time = book.calendar.is_open(book.today) and book.now < book.deadline(
        "buffer_election", book.today
    )
    effective = book.today if in_time else book.calendar.add(book.today, 1)
    yield BufferSettlementElected(member, command.enabled, effective, clause=_SETTLEMENT)


def settle_from_buffer(book: Book, member: str) -> Events:
    """Pay what the clients owe tomorrow in dollars, up to the free buffer and the dollars held."""
    if not in_force(omnibus_of(book, member).settles_from_buffer, book.today, False):
        return
    buffer, base = sub_account(book, member, BUFFER), book.base
    due, kinds = (
        book.calendar.add(book.today, 1),
        (*book.rules.pps.settlement_kinds, BUFFER_APPLIED),
    )
    group = {
        p.name: p
        for p in book.pools()
        if member_of(p.name) == member and is_segregated(book, p.name)
    }
    theirs = (each for _, each in waiting(book) if each.account in group and each.kind in kinds)
    owed = sum((e.amount for e in theirs if e.currency == base and e.value_date <= due), ZERO)
    dollars = {
        name: _free_to_move(book, pool, held)
        for name, pool in group.items()
        if (held := pool.holdings.get(holdings.key(base, CASH)))
    }
    amount = min(owed, free_buffer(book, buffer), sum(dollars.values(), ZERO))
    if amount <= 0:
        return
    own = min(amount, dollars.pop(buffer.name, ZERO))
    if own:
        yield _applied(book, buffer.name, own)
        yield from assess(book)
    # The omnibus is commingled, so another sub-account's dollars serve, for assets of equal value.
    missing = amount - own
    for name, held_there in dollars.items():
        if (swapped := min(missing, held_there)) > 0:
            missing -= swapped
            yield from move_value(book, buffer.name, name, swapped, _SETTLEMENT, at_least=True)
            yield holdings.transferred(name, buffer.name, Parcel(base, CASH, swapped), _SETTLEMENT)
            yield _applied(book, buffer.name, swapped)
            yield from assess(book)
    yield obligation(buffer.name, BUFFER_APPLIED, base, -amount, due=due, clause=_SETTLEMENT)


def _applied(book: Book, buffer: str, amount: Decimal) -> CollateralMoved:
    return holdings.returned(
        buffer, Parcel(book.base, CASH, amount), into=BUFFER_APPLIED, clause=_SETTLEMENT
    )


@on(CollateralLodged)
def _client_credited(book: Book, event: CollateralLodged) -> None:
    """Only what the member itself paid in can be its own: no coupon, and nothing ported."""
    is_paid_in = event.reference in book.instructions or event.postings[0].book == MARGIN_CALL
    if (
        is_paid_in
        and is_segregated(book, event.account)
        and is_client(book.accounts[event.account])
    ):
        omnibus = omnibus_to_change(book, member_of(event.account))
        if omnibus.credited_on != book.today:
            omnibus.credited_on, omnibus.credited = book.today, {}
        credited = omnibus.credited.setdefault(event.account, {})
        held = holdings.key(event.asset, event.method)
        credited[held] = credited.get(held, ZERO) + event.amount


@on(MarginReapplied)
def _margin_reapplied(book: Book, event: MarginReapplied) -> None:
    omnibus_to_change(book, event.member).credited = {}


@on(BufferSettlementElected)
def _settlement_elected(book: Book, event: BufferSettlementElected) -> None:
    elections = omnibus_to_change(book, event.member).settles_from_buffer
    elections.append((event.effective, event.enabled))
