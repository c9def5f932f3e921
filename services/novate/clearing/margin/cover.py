"""An account's exposure against its collateral (CDS 3.2, FCM 2.1.8(a)).

Exposure is all that the house stands to lose on an account: its margin, and what `debts.py` finds
unsettled. Whatever lets risk enter asks `require_cover`, and whatever lets value leave asks
`exposure_now`, mostly through `spare`. A call asks only for the margin, since the rest is owed in
cash already.
"""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.incidents import attempt, is_open
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.counting import held_back
from novate.clearing.margin.debts import Leg, Legs, Unsettled, has_unrated_debt, unsettled
from novate.clearing.margin.initial import margin_account, risk_of
from novate.clearing.margin.values import moved_values, revalue_quoted
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import (
    GROSS_STRUCTURES,
    buffer_for,
    is_client,
)
from novate.clearing.reference.valuation import notice_in_force, value_holdings
from novate_events.collateral import (
    Cover,
    CoverAssessed,
    HoldingValued,
)
from novate_events.ids import BUFFER, member_of
from novate_events.money import ZERO, rounded_down
from novate_events.outcomes import Code

INTRADAY_LOSS = "intraday loss"
"""The addition to margin through which an unmarked loss is called before the close."""

EVENT_MARGINS = Hook[Callable[[Book, Account, Sequence[Leg], Mapping[str, Decimal]], Decimal]]()
"""An account's credit event margin, after these legs of its own and at these later values."""
TOLERANCES = Hook[Callable[[Book, str], Decimal]]()
"""Margin on a member's new trades that the house forbears until it has been called."""
EXCESS_BUFFERS = Hook[Callable[[Book, str], Decimal]]()
"""What an account must keep above its requirement."""


def assess(book: Book) -> Events:
    """Record every value and cover that the events so far have changed. Ends each command."""
    unassessed = book.scratch.unassessed
    if book.scratch.requoted:
        yield from revalue_quoted(book)
    while unassessed:
        for name in sorted(unassessed, key=_buffers_last):
            is_whole = unassessed.pop(name, True) or _may_be_out_of_date(book, name)
            book.scratch.is_all_unassessed = False
            quicker = None if is_whole else _assess_debts(book, book.accounts[name])
            yield from attempt(book, assess_account, name, quicker)


def _may_be_out_of_date(book: Book, name: str) -> bool:
    """A pool's recorded margin and balance. `revalue` does not run on a day that is closed."""
    if book.incidents and (is_open(book, assess_account, name) or is_open(book, revalue, "")):
        return True
    return not book.calendar.is_open(book.today)


def _buffers_last(name: str) -> tuple[bool, str]:
    return name.endswith(BUFFER), name


@step
def assess_account(book: Book, name: str) -> Events:
    pool = book.accounts[name]
    balance = ZERO
    for valuation in value_holdings(book, pool):
        balance += valuation.value
        if valuation != pool.holdings[holdings.key(valuation.asset, valuation.method)].valuation:
            notice = notice_in_force(book)
            clause = notice.name if notice and valuation.asset != book.base else "CDS 3.2"
            yield HoldingValued(pool.name, valuation, clause=clause)
    cover = cover_with(book, pool, balance=balance)
    if cover != pool.cover:
        yield CoverAssessed(pool.name, cover, clause="CDS 3.2")


def _assess_debts(book: Book, pool: Account) -> Events:
    """`assess_account` without valuing each holding and position again."""
    cover = (
        cover_with(book, pool) if pool.structure == BUFFER else _with_debts(book, pool, pool.cover)
    )
    if cover != pool.cover:
        yield CoverAssessed(pool.name, cover, clause="CDS 3.2")


def cover_with(book: Book, pool: Account, legs: Legs = (), balance: Decimal | None = None) -> Cover:
    """The cover of a collateral account as it would be after these legs."""
    balance = pool.cover.balance if balance is None else balance
    if pool.structure == BUFFER:
        clients = (each for each in book.pools() if each.cover.buffer)
        allocated = [c.cover.buffer for c in clients if buffer_for(book, c.name) == pool.name]
        return Cover(
            account=pool.name,
            requirement=sum(allocated, ZERO),
            balance=balance,
            margin=ZERO,
            threshold=pool.threshold or ZERO,
            guaranteed=_guaranteed(book, pool),
        )
    trades = [leg for leg in legs if isinstance(leg, Leg)] if legs else ()
    values = {leg.product: leg.value for leg in trades if leg.value is not None} if legs else {}
    margin, credit_event, requirement, parts = ZERO, ZERO, ZERO, {}
    gross = pool.structure in GROSS_STRUCTURES
    for account in _accounts_in(book, pool):
        own = sum(account.additions.values(), ZERO) if account.additions else ZERO
        if account.liabilities:
            own += liability_value(book, account)
        if gross or account is pool:
            theirs: list[Leg] = []
            changes: list[tuple[str, Decimal]] = []
            for leg in trades:
                if margin_account(book, leg.account) is account:
                    theirs.append(leg)
                    changes += [(leg.product, leg.bought)] if leg.bought else ()
            exposed = risk_of(book, account)
            computed = (exposed.after(book, changes) if changes else exposed).margin(book)
            margin, own = margin + computed, own + computed
            for source in EVENT_MARGINS.of(book):
                if added := source(book, account, theirs, values):
                    credit_event, own = credit_event + added, own + added
        requirement += own
        if gross and own:
            parts[account.name] = own
    margined = Cover(
        account=pool.name,
        requirement=requirement,
        balance=balance,
        margin=margin,
        parts=parts,
        credit_event=credit_event,
    )
    return _with_debts(book, pool, margined, legs, values)


def _with_debts(
    book: Book, pool: Account, margined: Cover, legs: Legs = (), values: Mapping[str, Decimal] = {}
) -> Cover:
    """Keep a cover's margin and balance, and work out the rest."""
    debts = _unsettled_in(book, pool, legs, values)
    cover = Cover(
        account=pool.name,
        # Only `ZERO` itself is left out of an event, and a zero from a snapshot is another object.
        # So is a sum: an event states the requirement and the margin even of a new account.
        requirement=ZERO + margined.requirement,
        balance=margined.balance,
        margin=ZERO + margined.margin,
        threshold=pool.threshold or ZERO,
        parts=margined.parts,
        overdue=debts.overdue,
        owed=debts.owed,
        lost=debts.lost,
        guaranteed=_guaranteed(book, pool),
        credit_event=margined.credit_event or ZERO,
    )
    if not (pool.cover.buffer or pool.cover.tolerance):
        return cover
    # The buffer stands in for a client's own collateral only until that has been called.
    short = cover.exposure - cover.balance + held_back(book, pool)
    buffer = min(pool.cover.buffer, max(ZERO, short))
    tolerance = min(pool.cover.tolerance, max(ZERO, short - buffer), _forbearable(cover))
    return replace(cover, buffer=buffer, tolerance=tolerance)


def _accounts_in(book: Book, pool: Account) -> list[Account]:
    return [pool, *map(book.accounts.__getitem__, pool.clients)] if pool.clients else [pool]


def _forbearable(cover: Cover) -> Decimal:
    """A tolerance bridges the time until a call. It is not for what has been asked for in vain."""
    return cover.exposure - cover.overdue - cover.guaranteed


def _unsettled_in(
    book: Book, pool: Account, legs: Legs, values: Mapping[str, Decimal]
) -> Unsettled:
    """In a gross omnibus no client's gain answers another's loss. What is called counts once."""
    if not (pool.clients or INTRADAY_LOSS in pool.additions):
        return unsettled(book, (pool,), legs, values)
    accounts = _accounts_in(book, pool)
    groups = [[each] for each in accounts] if pool.structure in GROSS_STRUCTURES else [accounts]
    overdue = owed = lost = ZERO
    for group in groups:
        found, called = unsettled(book, group, legs, values), ZERO
        for each in group:
            called += each.additions.get(INTRADAY_LOSS, ZERO)
        if not called and len(groups) == 1:
            return found
        overdue += found.overdue
        lost += max(ZERO, found.lost - called)
        owed += max(ZERO, found.owed - max(ZERO, called - found.lost))
    return Unsettled(overdue=overdue, owed=owed, lost=lost)


def _guaranteed(book: Book, pool: Account) -> Decimal:
    """A member's own money stands behind whatever its other accounts have failed to pay."""
    if pool.structure not in ("house", BUFFER):
        return ZERO
    total = ZERO
    for name in book.members[member_of(pool.name)].in_arrears:
        if name != pool.name:
            cover = book.accounts[name].cover
            short = cover.exposure - cover.guaranteed - cover.balance - cover.buffer
            total += max(ZERO, min(cover.overdue, short))
    return total


def exposure_now(book: Book, pool: Account) -> Decimal:
    """At today's market data. If it cannot be known, it is all that the account has."""
    accounts = _accounts_in(book, pool)
    if is_open(book, assess_account, pool.name) or any(has_unrated_debt(book, a) for a in accounts):
        return max(pool.cover.exposure, pool.cover.balance)
    moved = moved_values(book, (name for account in accounts for name in account.positions))
    legs = [Leg(pool, name, ZERO, value=value) for name, value in moved.items()]
    return cover_with(book, pool, legs).exposure


def liability_value(book: Book, account: Account) -> Decimal:
    """Rounded as cash is, so that an equal amount of the same currency covers it exactly."""
    owed = account.liabilities.items()
    return sum((rounded_down(n / fx_rate(book, each), book.base) for each, n in owed), ZERO)


def require_cover(
    book: Book, legs: Legs, clause: str, *, tolerant: bool = False
) -> dict[str, Cover]:
    """Check every account that these legs touch, and return its cover after them.

    An account whose exposure does not rise always passes. A client short of its own collateral
    draws on its member's buffer. A new trade may then draw on its tolerance.
    """
    covers: dict[str, Cover] = {}
    drawn: dict[str, Decimal] = {}
    for name in dict.fromkeys(leg.account.pool for leg in legs):
        pool = book.accounts[name]
        cover = cover_with(book, pool, legs)
        if cover.requirement > pool.cover.requirement:
            _require_active(book, pool)
        usable = cover.balance - held_back(book, pool) + cover.buffer + cover.tolerance
        is_unknown = is_open(book, assess_account, name)
        if (is_unknown or cover.exposure > usable) and not _is_no_worse(book, pool, cover, legs):
            if is_unknown:
                message = f"{name}'s collateral cannot be valued: see the open incidents"
                raise Rejection(Code.MISSING_PRICE, message, clause, account=name)
            short, free = cover.exposure - usable, ZERO
            if is_client(pool) and (buffer := book.accounts.get(buffer_for(book, name))):
                free = buffer.cover.balance - held_back(book, buffer) - buffer.cover.exposure
                free = max(ZERO, free - drawn.get(buffer.name, ZERO))
                drawn[buffer.name] = drawn.get(buffer.name, ZERO) + short
            covered = min(short, free)
            if tolerant and short > free:
                unforborne = _forbearable(cover) - cover.tolerance
                free += min(_free_tolerance(book, pool, covers), unforborne)
            if short > free:
                raise _uncovered(book, cover, usable + free, clause)
            forborne = cover.tolerance + short - covered
            cover = replace(cover, buffer=cover.buffer + covered, tolerance=forborne)
        covers[name] = cover
    return covers


def _is_no_worse(book: Book, pool: Account, cover: Cover, legs: Legs) -> bool:
    """Than without the legs, at the same values."""
    repriced = (leg for leg in legs if isinstance(leg, Leg) and leg.value is not None)
    same = [Leg(pool, leg.product, ZERO, value=leg.value) for leg in repriced]
    return cover.exposure <= cover_with(book, pool, same).exposure


def _uncovered(book: Book, cover: Cover, available: Decimal, clause: str) -> Rejection:
    debts = cover.exposure - cover.requirement
    besides = f", and {debts} for what it would owe or have lost," if debts else ""
    return Rejection(
        Code.INSUFFICIENT_COLLATERAL,
        f"{cover.account} would need {cover.requirement} {book.base} of margin{besides} "
        f"and has {available}",
        clause,
        account=cover.account,
        requirement=cover.requirement,
        available=available,
        **({"exposure": cover.exposure} if debts else {}),
    )


def _require_active(book: Book, pool: Account) -> None:
    member = book.members[member_of(pool.name)]
    if member.status != "active":
        message = f"{member.id} is {member.status}, and may only reduce its risk"
        raise Rejection(Code.FROZEN, message, account=pool.name)


def tolerance_of(book: Book, member: str) -> Decimal:
    return sum((source(book, member) for source in TOLERANCES.of(book)), ZERO)


def excess_buffer(book: Book, pool: Account) -> Decimal:
    return sum((source(book, pool.name) for source in EXCESS_BUFFERS.of(book)), ZERO)


def closing_cover(book: Book, pool: Account) -> Cover:
    """An account's cover as it stood before today."""
    day, cover = pool.earlier_cover or (None, pool.cover)
    return cover if day == book.today else pool.cover


def _free_tolerance(book: Book, pool: Account, covers: Mapping[str, Cover]) -> Decimal:
    """A member's limit, less what its accounts use with these covers (FCM 2.1.3(c))."""
    member = book.members[member_of(pool.name)]
    pools = (each for each in book.pools() if member_of(each.name) == member.id)
    used = sum(covers.get(each.name, each.cover).tolerance for each in pools)
    return max(ZERO, tolerance_of(book, member.id) - used)


def required(book: Book, pool: Account) -> Decimal:
    """What must stay when collateral leaves (CDS 3.7(g))."""
    exposed = exposure_now(book, pool)
    if pool.structure == BUFFER:
        return max(exposed, pool.threshold)
    return exposed + pool.cover.buffer + excess_buffer(book, pool) + _buffer_short(book, pool)


def _buffer_short(book: Book, house: Account) -> Decimal:
    buffer = book.accounts.get(f"{house.name}/{BUFFER}")
    return max(ZERO, buffer.threshold - buffer.cover.balance) if buffer else ZERO


def spare(book: Book, pool: Account) -> Decimal:
    return pool.cover.balance - held_back(book, pool, asked_too=True) - required(book, pool)


def require_spare(book: Book, pool: Account, parcel: Parcel, clause: str, *, to: str = "") -> None:
    """Refuse to let an asset go if it is not there, or if the account needs it."""
    holdings.require_held(book, pool, parcel, clause)
    leaving = [(holdings.key(parcel.asset, parcel.method), parcel.amount)]
    worth = held_back(book, pool, asked_too=True, leaving=leaving)
    worth -= held_back(book, pool, asked_too=True)
    # What the account keeps for its buffer may go to that buffer.
    freed = min(parcel.amount, _buffer_short(book, pool)) if to == f"{pool.name}/{BUFFER}" else ZERO
    needed = required(book, pool)
    free = max(ZERO, pool.cover.balance - held_back(book, pool, asked_too=True) - needed + freed)
    if worth > free and needed:
        raise Rejection(
            Code.INSUFFICIENT_COLLATERAL,
            f"{pool.name} can spare {free} {book.base}, not {worth}",
            clause,
            account=pool.name,
            spare=free,
            asked=worth,
            requirement=needed,
        )


@step
def revalue(book: Book, subject: str) -> Events:
    """A new day ages bonds and prices, and may bring a notice or a suspension into force."""
    book.reassess_all()
    yield from assess(book)


def record_cover(book: Book, cover: Cover) -> None:
    pool = book.accounts[cover.account]
    if cover.buffer != pool.cover.buffer:
        book.reassess(buffer_for(book, pool.name))
    if cover.overdue or pool.cover.overdue:
        _note_arrears(book, pool, cover)
    if pool.earlier_cover is None or pool.earlier_cover[0] != book.today:
        pool.earlier_cover = book.today, pool.cover
    pool.cover = cover


def _note_arrears(book: Book, pool: Account, cover: Cover) -> None:
    member = book.members[member_of(pool.name)]
    (member.in_arrears.add if cover.overdue else member.in_arrears.discard)(pool.name)
    for account in book.accounts_of(member.id):
        if account.structure in ("house", BUFFER) and account is not pool:
            book.reassess(account.name)


@on(CoverAssessed)
def _cover_assessed(book: Book, event: CoverAssessed) -> None:
    record_cover(book, event.cover)
