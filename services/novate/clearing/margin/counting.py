"""Which of an account's collateral counts, for the purpose at hand (CDS 3.7, 3.8)."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.state import Account
from novate.clearing.margin import holdings
from novate.clearing.reference.valuation import value_holdings
from novate_events.money import ZERO, rounded_up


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
    parcels = held_parcels(book, pool, call=call, asked_too=asked_too, is_leaving=bool(leaving))
    return share_of_balance(book, pool, [*parcels, *leaving])


def held_parcels(
    book: Book,
    pool: Account,
    *,
    call: datetime | None = None,
    asked_too: bool = False,
    is_leaving: bool = False,
) -> list[tuple[str, Decimal]]:
    # Nothing leaves on the strength of an asset that the next call would leave out.
    next_call = _next_call(book) if pool.late and not call and (asked_too or is_leaving) else None
    parcels = [
        (late.holding, late.quantity)
        for late in pool.late
        if (late.calls_from > call if call else late.trades_from > book.now)
        or (next_call and late.calls_from > next_call)
    ]
    for each in (book.instructions[name] for name in pool.returns):
        if asked_too or each.status in ("approved", "awaiting_call"):
            parcels.append((holdings.key(each.terms.asset, each.terms.method), each.terms.amount))
    return parcels


def _next_call(book: Book) -> datetime:
    calling = [slot for slot in book.rules.slots if slot.calls or slot.pps]
    days = book.calendar.following(book.today), book.calendar.add(book.today, 1)
    opens = (book.calendar.at(day, slot.opens, slot.zone) for day in days for slot in calling)
    return min(each for each in opens if each >= book.now)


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
