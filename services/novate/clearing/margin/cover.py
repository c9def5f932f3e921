"""An account's requirement against its collateral (CDS 3.2), and the checks that rest on it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.incidents import attempt
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account, Parcel
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin import holdings
from novate.clearing.margin.initial import exposure, margin_account
from novate.clearing.reference.market import fx_rate
from novate.clearing.reference.membership import (
    GROSS_STRUCTURES,
    buffer_for,
    collateral_account,
    is_client,
    opened,
)
from novate.clearing.reference.valuation import notice_in_force, value_holdings
from novate_events.books import CASH
from novate_events.collateral import (
    Cover,
    CoverAssessed,
    HoldingValued,
    LiabilitySet,
    RequirementSet,
    SetMarginRequirement,
    SetThreshold,
    ThresholdSet,
)
from novate_events.ids import BUFFER, UNALLOCATED, group_of, member_of
from novate_events.money import ZERO, rounded, rounded_down, rounded_up
from novate_events.outcomes import Code

Legs = Sequence[tuple[Account, str, Decimal]]
"""Proposed changes of position: an account, a product and the notional bought."""


TOLERANCES = Hook[Callable[[Book, str], Decimal]]()
"""Margin on a member's new trades that the house forbears until it has been called."""
EXCESS_BUFFERS = Hook[Callable[[Book, str], Decimal]]()
"""What an account must keep above its requirement."""


def assess(book: Book) -> Events:
    """Record every value and cover that the events so far have changed. Ends each command."""
    unassessed = book.scratch.unassessed
    while unassessed:
        names = sorted(unassessed, key=lambda name: (name.endswith(BUFFER), name))
        for name in names:
            unassessed.discard(name)
            yield from attempt(book, assess_account, name)


@step
def assess_account(book: Book, name: str) -> Events:
    pool = book.accounts[name]
    balance, notice = ZERO, notice_in_force(book)
    for valuation in value_holdings(book, pool):
        balance += valuation.value
        if valuation != pool.holdings[holdings.key(valuation.asset, valuation.method)].valuation:
            clause = notice.name if notice and valuation.asset != book.base else "CDS 3.2"
            yield HoldingValued(pool.name, valuation, clause=clause)
    cover = cover_with(book, pool, balance=balance)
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
            threshold=pool.threshold,
        )
    gross = pool.structure in GROSS_STRUCTURES
    margin, requirement, parts = ZERO, ZERO, {}
    for name in (pool.name, *pool.clients):
        account = book.accounts[name]
        own = sum(account.additions.values(), ZERO) if account.additions else ZERO
        if account.liabilities:
            own += liability_value(book, account)
        if gross or account is pool:
            changes = []
            for each, product, bought in legs:
                if each is account or (each.pool == name and margin_account(book, each) is account):
                    changes.append((product, bought))
            exposed = exposure(book, account)
            computed = (exposed.after(book, changes) if changes else exposed).margin(book)
            margin, own = margin + computed, own + computed
        requirement += own
        if gross and own:
            parts[account.name] = own
    # The buffer stands in for a client's own collateral only until that has been called.
    buffer, tolerance = pool.cover.buffer, pool.cover.tolerance
    if buffer or tolerance:
        short = requirement - balance + held_back(book, pool)
        buffer = min(buffer, max(ZERO, short))
        tolerance = min(tolerance, max(ZERO, short - buffer))
    return Cover(
        account=pool.name,
        requirement=requirement,
        balance=balance,
        margin=margin,
        threshold=pool.threshold,
        buffer=buffer,
        parts=parts,
        tolerance=tolerance,
    )


def liability_value(book: Book, account: Account) -> Decimal:
    """Rounded as cash is, so that an equal amount of the same currency covers it exactly."""
    owed = account.liabilities.items()
    return sum((rounded_down(n / fx_rate(book, each), book.base) for each, n in owed), ZERO)


def require_cover(
    book: Book, legs: Legs, clause: str, *, tolerant: bool = False
) -> dict[str, Cover]:
    """Check every account that these legs touch, and return its cover after them.

    An account whose requirement does not rise always passes. A client short of its own
    collateral draws on its member's buffer. A new trade may then draw on its tolerance.
    """
    covers: dict[str, Cover] = {}
    drawn: dict[str, Decimal] = {}
    for account, _, _ in legs:
        if account.pool in covers:
            continue
        pool = book.accounts[account.pool]
        cover = cover_with(book, pool, legs)
        if cover.requirement <= pool.cover.requirement:
            covers[pool.name] = cover
            continue
        _require_active(book, pool)
        usable = cover.balance - held_back(book, pool) + cover.buffer + cover.tolerance
        if cover.requirement > usable:
            short, free = cover.requirement - usable, ZERO
            if is_client(pool) and (buffer := book.accounts.get(buffer_for(book, pool.name))):
                free = buffer.cover.balance - held_back(book, buffer) - buffer.cover.requirement
                free = max(ZERO, free - drawn.get(buffer.name, ZERO))
                drawn[buffer.name] = drawn.get(buffer.name, ZERO) + short
            covered = min(short, free)
            if tolerant and short > free:
                free += _free_tolerance(book, pool, covers)
            if short > free:
                raise Rejection(
                    Code.INSUFFICIENT_COLLATERAL,
                    f"{pool.name} would need {cover.requirement} {book.base} of margin "
                    f"and has {usable + free}",
                    clause,
                    account=pool.name,
                    requirement=cover.requirement,
                    available=usable + free,
                )
            forborne = cover.tolerance + short - covered
            cover = replace(cover, buffer=cover.buffer + covered, tolerance=forborne)
        covers[pool.name] = cover
    return covers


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


def held_back(
    book: Book,
    pool: Account,
    *,
    call: datetime | None = None,
    asked_too: bool = False,
    leaving: Sequence[tuple[str, Decimal]] = (),
) -> Decimal:
    """The part of the balance that does not count for new trades, or for a `call` at that time.

    That is what missed a cut-off, and returns that are approved, or with `asked_too` even asked.
    Parcels that are `leaving` count as well, but only once if they are also late.
    """
    if not pool.late and not pool.returns and not leaving:
        return ZERO
    parcels = held_parcels(book, pool, call=call, asked_too=asked_too)
    return share_of_balance(book, pool, [*parcels, *leaving])


def held_parcels(
    book: Book, pool: Account, *, call: datetime | None = None, asked_too: bool = False
) -> list[tuple[str, Decimal]]:
    parcels = [
        (late.holding, late.quantity)
        for late in pool.late
        if (late.calls_from > call if call else late.trades_from > book.now)
    ]
    for each in (book.instructions[name] for name in pool.returns):
        if asked_too or each.status in ("approved", "awaiting_call"):
            parcels.append((holdings.key(each.terms.asset, each.terms.method), each.terms.amount))
    return parcels


def share_of_balance(book: Book, pool: Account, parcels: Iterable[tuple[str, Decimal]]) -> Decimal:
    """What quantities of the account's holdings contribute to its balance, rounded up."""
    totals: dict[str, Decimal] = {}
    for name, amount in parcels:
        totals[name] = totals.get(name, ZERO) + amount
    valued = [each.valuation for each in pool.holdings.values() if each.valuation]
    if any("concentrated" in each.flags for each in valued):
        # What is above a limit leaves at no cost, so the shares are not in proportion.
        rest = value_holdings(book, pool, without=totals)
        return max(ZERO, sum((v.value for v in valued), ZERO) - sum(v.value for v in rest))
    share = ZERO
    for name, amount in totals.items():
        holding = pool.holdings.get(name)
        if holding and (whole := holding.valuation) and whole.quantity:
            part = whole.value * min(amount, whole.quantity) / whole.quantity
            share += rounded_up(part, book.base)
    return share


def required(book: Book, pool: Account) -> Decimal:
    """What must stay when collateral leaves (CDS 3.7(g))."""
    cover = pool.cover
    if pool.structure == BUFFER:
        return max(cover.requirement, pool.threshold)
    return cover.requirement + cover.buffer + excess_buffer(book, pool) + _buffer_short(book, pool)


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
    free = max(ZERO, spare(book, pool) + freed)
    if worth > free and required(book, pool):
        raise Rejection(
            Code.INSUFFICIENT_COLLATERAL,
            f"{pool.name} can spare {free} {book.base}, not {worth}",
            clause,
            account=pool.name,
            spare=free,
            asked=worth,
            requirement=required(book, pool),
        )


@rule(SetMarginRequirement)
def set_margin_requirement(book: Book, command: SetMarginRequirement) -> Events:
    account = book.account(command.account)
    if account.structure in (BUFFER, UNALLOCATED):
        raise Rejection(Code.INVALID, f"{account.name} is not a margin account", "CDS 3.3")
    currency = command.currency or book.base
    if currency == book.base:
        yield RequirementSet(account.name, rounded(command.amount, currency), clause="CDS 3.2")
        return
    if not book.provides("pps"):
        raise Rejection(Code.NOT_OFFERED, f"here margin is owed in {book.base}", "CDS 3.2")
    fx_rate(book, currency)
    amount = rounded_up(command.amount, currency)
    yield LiabilitySet(account.name, currency, amount, clause="FCM 3.2.1(b)")


def set_additions(book: Book, source: str, added: Mapping[str, Decimal], clause: str) -> Events:
    """Make these the only additions to margin from one source. Those below zero count as none."""
    for account in book.accounts.values():
        amount = max(ZERO, added.get(account.name, ZERO))
        if amount != account.additions.get(source, ZERO):
            yield RequirementSet(account.name, amount, source, clause=clause)


@rule(SetThreshold)
def set_threshold(book: Book, command: SetThreshold) -> Events:
    """A CCM's buffer above its new threshold becomes house excess (CDS 3.7(g))."""
    account, amount = collateral_account(book, command.account), rounded(command.amount, book.base)
    if account.structure not in ("house", BUFFER):
        raise Rejection(Code.INVALID, "only a house account or a buffer has a threshold", "CDS 3.1")
    yield from opened(book, account)
    yield ThresholdSet(account.name, amount, clause="CDS 3.7(d)")
    if account.structure == BUFFER and group_of(account.name) == "house":
        above = spare(book, book.accounts[account.name])
        if above > 0:
            house = f"{member_of(account.name)}/house"
            yield holdings.transferred(
                account.name, house, Parcel(book.base, CASH, above), "CDS 3.7(g)"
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
    if pool.earlier_cover is None or pool.earlier_cover[0] != book.today:
        pool.earlier_cover = book.today, pool.cover
    pool.cover = cover


@on(CoverAssessed)
def _cover_assessed(book: Book, event: CoverAssessed) -> None:
    record_cover(book, event.cover)


@on(RequirementSet)
def _requirement_set(book: Book, event: RequirementSet) -> None:
    additions = book.accounts[event.account].additions
    additions[event.source] = event.amount
    if not event.amount:
        del additions[event.source]
    book.reassess(event.account)


@on(LiabilitySet)
def _liability_set(book: Book, event: LiabilitySet) -> None:
    liabilities = book.accounts[event.account].liabilities
    liabilities[event.currency] = event.amount
    if not event.amount:
        del liabilities[event.currency]
    book.reassess(event.account)


@on(ThresholdSet)
def _threshold_set(book: Book, event: ThresholdSet) -> None:
    book.accounts[event.account].threshold = event.amount
    book.reassess(event.account)
