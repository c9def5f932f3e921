"""Porting a client to another member, on the timetable of CDS 5.6(d)."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import dated_step, on, rule
from novate.clearing.kernel.incidents import attempt
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, OpenPort, Parcel, open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.counting import held_back, share_of_balance
from novate.clearing.margin.cover import assess, cover_with
from novate.clearing.margin.debts import Leg, Legs, handed_over
from novate.clearing.margin.requirements import set_additions
from novate.clearing.payments.obligations import RETURN, WHEN_PAID, hand_over, waiting
from novate.clearing.payments.pots import first_slot_opens
from novate.clearing.reference.membership import NET_STRUCTURES, is_client
from novate.clearing.reference.valuation import require_acceptable, value
from novate.clearing.trading.trades import listed_trades, trading_account
from novate.clearing.trading.transfers import (
    legs_of_move,
    move,
    require_free_to_leave,
    require_may_take,
)
from novate.clearing.trading.variation import carry_marks
from novate_events.collateral import LiabilitySet, RequirementSet
from novate_events.ids import member_of
from novate_events.money import ONE, ZERO, rounded, rounded_down
from novate_events.outcomes import Code
from novate_events.porting import AnswerPort, Asked, Port, PortAdvanced, PortStatus, RequestPort
from novate_events.trades import Trade

_CLAUSE = "CDS 5.6(d)"
_JUST_AFTER = timedelta(microseconds=1)

Move = tuple[Account, Account, list[Trade]]


@rule(RequestPort)
def request_port(book: Book, command: RequestPort) -> Events:
    source, target = trading_account(book, command.source), trading_account(book, command.target)
    if not (is_client(source) and is_client(target)) or member_of(source.name) == member_of(
        target.name
    ):
        raise Rejection(Code.INVALID, "a port is between two members' client accounts", "CDS 5.6")
    if (
        command.with_collateral
        and source.structure in NET_STRUCTURES
        and source.pool != source.name
    ):
        message = f"a net omnibus's collateral moves only with all of {source.pool}"
        raise Rejection(Code.SEGREGATION, message, "CDS 5.6(c)")
    if any(book.accounts[each.terms.source].pool == source.pool for each in book.ports.values()):
        raise Rejection(Code.WRONG_STATE, f"{source.pool} is being ported already", "CDS 5.6")
    book.require_sound(source.name)
    require_free_to_leave(book, source)
    day = book.calendar.following(book.today)
    if book.now > book.deadline("port_request", day):
        day = book.calendar.add(day, 1)
    port = Port(
        id=command.id,
        source=source.name,
        target=target.name,
        day=day,
        trades=command.trades,
        with_collateral=command.with_collateral,
    )
    moves_of(book, port)
    yield from advance(port, "requested")


@rule(AnswerPort)
def answer_port(book: Book, command: AnswerPort) -> Events:
    """The carrying member has until noon on day 2; the receiving one must consent by 17:00."""
    found = book.ports.get(command.port)
    if found is None or command.member not in map(member_of, _ends(found.terms)):
        raise Rejection(Code.UNKNOWN_COMMAND, f"{command.member} has no port {command.port}")
    port = found.terms
    is_carrying = command.member == member_of(port.source)
    deadline = book.deadline("port_rejection" if is_carrying else "port_consent", port.day)
    if book.now > deadline:
        due = book.calendar.shown(deadline)
        raise Rejection(Code.DEADLINE_MISSED, f"the answer was due by {due}", _CLAUSE, deadline=due)
    if command.declines if is_carrying else command.assets is not None:
        message = "the carrying member names `assets`, and the receiving one `declines`"
        raise Rejection(Code.INVALID, message, "CDS 5.6(c)")
    if not command.accept:
        yield from advance(port, "rejected", command.reason or f"{command.member} rejected it")
    elif is_carrying:
        named = port.assets if command.assets is None else _named(book, port, command)
        status: PortStatus = "consented" if found.status == "consented" else "requested"
        yield from advance(replace(port, assets=named), status)
    else:
        yield from advance(replace(port, declined=command.declines), "consented")


def _named(book: Book, port: Port, command: AnswerPort) -> tuple[Asked, ...]:
    """Only a shared pool, or an FCM's, leaves a doubt about which assets are the client's."""
    source = book.accounts[port.source]
    is_pooled = source.pool != source.name or book.members[command.member].kind == "fcm"
    if not (port.with_collateral and is_pooled):
        raise Rejection(Code.INVALID, "this port leaves no assets to choose", "CDS 5.6(c)")
    totals: dict[tuple[str, str], Decimal] = {}
    for asset, method, amount in map(holdings.asked_for, command.assets or ()):
        total = totals[asset, method] = rounded(totals.get((asset, method), ZERO) + amount, asset)
        parcel = Parcel(asset, method, total)
        holdings.require_held(book, book.accounts[source.pool], parcel, "CDS 5.6(c)")
    return tuple(Asked(asset, method, amount) for (asset, method), amount in totals.items())


@dated_step
def run_ports(book: Book, subject: str) -> Events:
    for name in list(book.ports):
        yield from attempt(book, run_port, name)


@dated_step
def run_port(book: Book, name: str) -> Events:
    if name not in book.ports:
        return
    port, status, now = book.ports[name].terms, book.ports[name].status, book.step_time
    if status == "requested" and now > book.deadline("port_consent", port.day):
        yield from advance(port, "lapsed", "the receiving member did not consent in time")
    elif now == book.deadline("port_margin", port.day):
        yield from _call_margin(book, port)
    elif now == book.deadline("port_transfer", port.day):
        yield from _complete(book, port)


def _call_margin(book: Book, port: Port) -> Events:
    """Add to the morning call what either side will need beyond the collateral that moves."""
    try:
        needs = exposures_after(book, port)
    except Rejection as rejection:
        yield from advance(port, "failed", str(rejection))
        return
    added = {name: need - book.accounts[name].cover.exposure for name, need in needs.items()}
    yield from set_additions(book, f"port {port.id}", added, _CLAUSE)


def _complete(book: Book, port: Port) -> Events:
    yield from set_additions(book, f"port {port.id}", {}, _CLAUSE)
    yield from assess(book)
    try:
        _require_nothing_overdue(book, port)
        for name, need in exposures_after(book, port).items():
            pool = book.accounts[name]
            if need > max(pool.cover.exposure, pool.cover.balance - held_back(book, pool)):
                raise Rejection(Code.INSUFFICIENT_COLLATERAL, f"{name} did not meet its margin")
    except Rejection as rejection:
        yield from advance(port, "failed", str(rejection))
    else:
        yield from advance(port, "completed")
        yield from effect(book, port, "CDS 5.6")


def _require_nothing_overdue(book: Book, port: Port) -> None:
    """Collateral does not leave an account whose debts it may yet have to meet."""
    pool = book.accounts[port.source].pool
    for each in book.obligations.values() if port.with_collateral else ():
        if each.overdue and each.amount > 0 and book.accounts[each.account].pool == pool:
            raise Rejection(Code.WRONG_STATE, f"{each.account} has failed to pay {each.kind}")


def exposures_after(book: Book, port: Port) -> dict[str, Decimal]:
    """What each side's present collateral would have to cover, once the port has happened."""
    moves = moves_of(book, port)
    legs = [leg for each in moves for leg in _legs_of(book, port, each)]
    giving, taking = (book.accounts[book.accounts[name].pool] for name in _ends(port))
    outside = ZERO if port.trades else sum(_outside(source) for source, _, _ in moves)
    assets = list(_assets(book, port))
    leaving = [(holdings.key(each.asset, each.method), each.amount) for each in assets]
    lost = share_of_balance(book, giving, leaving)
    gained = sum(value(book, taking, each).value for each in assets)
    left = cover_with(book, giving, legs).exposure - outside
    return {
        giving.name: left + lost if left else ZERO,
        taking.name: cover_with(book, taking, legs).exposure + outside - gained,
    }


def _legs_of(book: Book, port: Port, move: Move) -> Legs:
    """What `effect` would do to one pair of accounts."""
    source, target, trades = move
    legs = list(legs_of_move(book, source, target, trades, staying=_staying(book, source)))
    if port.trades:
        return legs
    left = dict(source.marked)
    for leg in legs:
        if isinstance(leg, Leg) and leg.account is source:
            left[leg.product] = left.get(leg.product, ZERO) + leg.carried
    for product, mark in left.items():
        legs += Leg(source, product, ZERO, -mark), Leg(target, product, ZERO, mark)
    if not port.with_collateral:
        return legs
    # The upfronts that go with the trades are among the amounts that follow.
    following = handed_over(book, _following(book, source), target)
    return [*(leg for leg in legs if isinstance(leg, Leg)), *following]


def moves_of(book: Book, port: Port) -> list[Move]:
    """Each account that gives trades, the one that takes them, and the trades."""
    moves = [
        (source, target, listed_trades(source, port.trades) or open_trades(source))
        for source, target in _pairs(book, port)
    ]
    for _, taker, trades in moves:
        require_may_take(book, taker, trades)
    return moves


def _pairs(book: Book, port: Port) -> Iterator[tuple[Account, Account]]:
    """An omnibus goes with its clients, each to its namesake."""
    source, target = book.accounts[port.source], book.accounts[port.target]
    yield source, target
    for name in () if port.trades else source.clients:
        yield book.accounts[name], book.account(f"{target.name}/{name.rpartition('/')[2]}")


def effect(book: Book, port: Port, clause: str) -> Events:
    """Trades, their variation margin and any collateral move within one command."""
    assets = list(_assets(book, port))
    for source, target, trades in moves_of(book, port):
        # A defaulter settles nothing more, so no day stays with it.
        staying = () if member_of(source.name) in book.defaults else _staying(book, source)
        yield from move(book, source, target, trades, clause, staying=staying)
        if not port.trades:
            yield from _follow(book, source, target, with_cash=port.with_collateral, clause=clause)
    giving, taking = (book.accounts[name].pool for name in _ends(port))
    for parcel in assets:
        yield from holdings.ported(book, giving, taking, parcel, reference=port.id)


def _follow(book: Book, source: Account, target: Account, with_cash: bool, clause: str) -> Events:
    """What goes with a whole portfolio: its marks, outside margin, and the amounts not yet due."""
    yield from carry_marks(book, source, target, dict(source.marked), clause)
    if outside := _outside(source):
        yield RequirementSet(source.name, ZERO, clause=clause)
        yield RequirementSet(target.name, _outside(target) + outside, clause=clause)
    for currency, owed in list(source.liabilities.items()):
        total = target.liabilities.get(currency, ZERO) + owed
        yield LiabilitySet(source.name, currency, ZERO, clause=clause)
        yield LiabilitySet(target.name, currency, total, clause=clause)
    if with_cash:
        yield from hand_over(book, _following(book, source), target.name, "CDS 5.6(c)")


def _staying(book: Book, source: Account) -> set[int]:
    """Once the day's settlement has begun, all of that day stays with the carrying member.

    Otherwise it would pay the day's debits, and the receiving member would be paid the credits.
    """
    begun = first_slot_opens(book)
    return {
        number
        for number, each in waiting(book)
        if each.account == source.name and each.value_date <= book.today and each.booked <= begun
    }


def _following(book: Book, source: Account) -> list[int]:
    """The amounts that go with a portfolio and its collateral."""
    staying = _staying(book, source)
    return [
        number
        for number, each in waiting(book)
        if each.account == source.name and not each.overdue
        if each.kind not in WHEN_PAID.of(book) and each.kind != RETURN
        if number not in staying
    ]


def _outside(account: Account) -> Decimal:
    return account.additions.get("external", ZERO)


def _assets(book: Book, port: Port) -> Iterator[Parcel]:
    """The client's assets that the receiving member takes and may hold.

    Unless the carrying member named them, a gross omnibus's client has its pro rata share.
    """
    if not port.with_collateral:
        return
    source, taking = book.accounts[port.source], book.accounts[book.accounts[port.target].pool]
    pool, share = book.accounts[source.pool], ONE
    if pool is not source:
        whole = pool.cover.requirement
        share = pool.cover.parts.get(source.name, ZERO) / whole if whole else ZERO
    for holding in list(pool.holdings.values()):
        asset, method = holding.asset, holding.method
        free = holdings.free_quantity(book, pool, asset, method)
        amount = rounded_down(free * share, asset)
        if port.assets is not None:
            named = (
                each.amount for each in port.assets if each.asset == asset and each.method == method
            )
            amount = min(free, sum(named, ZERO))
        try:
            require_acceptable(book, taking, Parcel(asset, method, amount))
        except Rejection:
            continue
        if amount > 0 and asset not in port.declined:
            yield Parcel(asset, method, amount)


def _ends(port: Port) -> Sequence[str]:
    return port.source, port.target


def abandon(book: Book, port: Port, reason: str) -> Events:
    yield from set_additions(book, f"port {port.id}", {}, _CLAUSE)
    yield from advance(port, "failed", reason)


def advance(port: Port, status: PortStatus, reason: str = "") -> Events:
    for account in _ends(port):
        yield PortAdvanced(account, port, status, reason, clause=_CLAUSE)


@on(PortAdvanced)
def _port_advanced(book: Book, event: PortAdvanced) -> None:
    port = event.port
    if event.status not in ("requested", "consented"):
        book.ports.pop(port.id, None)
        if event.status == "completed" and member_of(port.source) in book.defaults:
            for source, target in _pairs(book, port):
                source.heir = target.name
        return
    book.ports[port.id] = OpenPort(port, event.status)
    book.set_timer(book.deadline("port_consent", port.day) + _JUST_AFTER, "run_ports")
    for moment in ("port_margin", "port_transfer"):
        book.set_timer(book.deadline(moment, port.day), "run_ports")
