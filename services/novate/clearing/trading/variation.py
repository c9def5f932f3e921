"""The end of the day: marking positions, variation margin and price alignment (CDS 3.18, 5.11).

The house is only a conduit for these amounts, so across members they add up to zero. What
rounding leaves goes to the book `rounding` of the house's own account.
"""

from collections.abc import Callable, Iterable, Mapping, Set
from datetime import date
from decimal import Decimal
from itertools import filterfalse

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.conservation import VALUE_ERROR
from novate.clearing.kernel.engine import dated_step, on, step
from novate.clearing.kernel.extensions import Hook
from novate.clearing.kernel.incidents import complain, is_open
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.values import count_loss, just_marked
from novate.clearing.payments.accruals import year_days
from novate.clearing.payments.obligations import obligation, portions
from novate.clearing.reference.market import overnight_rate
from novate.clearing.trading.closing_values import value_product
from novate.clearing.trading.trades import is_listed
from novate_events import books
from novate_events.base import Posting
from novate_events.futures import Listed
from novate_events.marks import Mark, MarksCarried, PositionsMarked, RoundingBooked
from novate_events.money import ZERO, rounded, unit
from novate_events.products import Product

VARIATION = {"ctm": "variation_margin", "stm": "npv_payment"}
SETTLEMENT = "settlement_amount"
_CLAUSE = "CDS 3.18(a)"
_DAILY = "daily_settlement", "FCM 2.3.5(b)"

VARIATION_REFERENCES = Hook[Callable[[Book, str, str], str]]()
"""Given an account and a product, the `reference` under which its variation is booked apart.

It is asked for one product of each family.
"""


def exchange(
    kind: str,
    currency: str,
    owed: Mapping[str, Decimal],
    due: date,
    clause: str,
    reference: str = "",
) -> Events:
    """Book what accounts owe each other through the house, each amount rounded once."""
    amounts = {account: rounded(amount, currency) for account, amount in owed.items()}
    for account, amount in amounts.items():
        if amount:
            yield obligation(
                account, kind, currency, amount, due=due, clause=clause, reference=reference
            )
    yield from book_rounding(kind, currency, sum(amounts.values(), ZERO), clause)


def book_rounding(kind: str, currency: str, left: Decimal, clause: str) -> Events:
    if left:
        postings = books.entry((books.OWN, kind), (books.OWN, books.ROUNDING), currency, left)
        yield RoundingBooked(kind, currency, left, clause=clause, postings=postings)


@step
def mark_positions(book: Book, subject: str) -> Events:
    """The change in each position's value is owed on the next business day."""
    tomorrow = book.calendar.add(book.today, 1)
    totals: dict[str, Decimal] = {}
    prices = book.pricing.values
    unmarked = _unvalued(book, prices) | _out_of_balance(book, prices)
    for account in book.accounts.values():
        marks = marks_at(book, account, prices, unmarked)
        for portion in portions(marks):
            yield PositionsMarked(account.name, tuple(portion), clause=_CLAUSE)
        just_marked(book, account, unmarked)
        for (listed, reference), amounts in _lines(book, account, marks):
            kind, clause = _DAILY if listed else (VARIATION[account.settlement], _CLAUSE)
            for currency, owed in amounts.items():
                totals[currency] = totals.get(currency, ZERO) + owed
                if owed:
                    yield obligation(
                        account.name,
                        kind,
                        currency,
                        owed,
                        due=tomorrow,
                        clause=clause,
                        reference=reference,
                    )
    for currency, left in totals.items():
        yield from book_rounding(VARIATION["ctm"], currency, left, _CLAUSE)


def _unvalued(book: Book, prices: Mapping[str, Decimal]) -> set[str]:
    """Even whoever has traded out of these must wait: its gain is the loss of those still in."""
    return {
        name
        for account in book.accounts.values()
        for name in filterfalse(prices.__contains__, account.positions)
        if account.positions[name]
    }


def _out_of_balance(book: Book, prices: Mapping[str, Decimal]) -> set[str]:
    """Split basis swaps and their halves are marked only at values that answer each other."""
    groups: dict[str, dict[str, Decimal]] = {}
    for name, net in book.uneven.items():
        groups.setdefault(book.products[name].currency, {})[name] = net
    unmarked: set[str] = set()
    for currency, nets in groups.items():
        gap = sum((net * prices.get(name, ZERO) for name, net in nets.items()), ZERO)
        allowed = unit(currency) + VALUE_ERROR * sum(map(abs, nets.values()))
        missing = sorted(nets.keys() - prices.keys())
        if abs(gap) > allowed or 0 < len(missing) < len(nets):
            unmarked |= nets.keys()
            failed = sorted(name for name in nets if is_open(book, value_product, name))
            cure = f", since {failed[0]} could not be valued: see its incident" if failed else ""
            cure = f", since {missing[0]} has none: send set_curve" if missing else cure
            complain(book, f"the split basis swaps in {currency} have no values that add up{cure}")
    return unmarked


def _lines(
    book: Book, account: Account, marks: Iterable[Mark]
) -> list[tuple[tuple[bool, str], dict[str, Decimal]]]:
    """What is owed in each currency, by whether it is on listed contracts and by its reference."""
    lines: dict[tuple[bool, str], dict[str, Decimal]] = {}
    by_kind: dict[tuple[str, type], dict[str, Decimal]] = {}
    for mark in marks:
        product = book.products[mark.product]
        kind = product.family, type(product.contract)
        if (line := by_kind.get(kind)) is None:
            sources = VARIATION_REFERENCES.of(book)
            reference = "".join(source(book, account.name, mark.product) for source in sources)
            line = by_kind[kind] = lines.setdefault((is_listed(book, mark.product), reference), {})
        line[mark.currency] = line.get(mark.currency, ZERO) - mark.change
    return sorted(lines.items())


def marks_at(
    book: Book, account: Account, prices: Mapping[str, Decimal], without: Set[str] = frozenset()
) -> list[Mark]:
    """A position that has gone is worth nothing, so all that was paid on it flows back."""
    names = sorted({*account.positions, *account.marked} - without)
    # A column at a time: the processor then waits for many rows of a large table at once.
    columns = (
        [book.products[name].currency for name in names],
        [account.positions.get(name, ZERO) for name in names],
        list(map(prices.get, names)),
        list(map(account.marked.get, names)),
    )
    marks = []
    for name, currency, net, known, was in zip(names, *columns, strict=True):
        price = ZERO if known is None and not net else known
        if price is not None and (net or was is not None):
            value = rounded(net * price, currency)
            is_whole = was is None and value.same_quantum(ZERO)
            change = value if is_whole else value - (ZERO if was is None else was)
            marks.append(Mark(name, currency, net, price, value, change))
    return marks


@dated_step
def align_prices(book: Book, subject: str) -> Events:
    """Whoever holds variation margin overnight pays the overnight rate on it."""
    day, due = book.step_day, book.calendar.add(book.today, 1)
    nights = (book.calendar.add(day, 1) - day).days
    held: dict[str, dict[str, Decimal]] = {}
    for account in book.accounts.values():
        for currency, amount in _accumulated(book, account.marked).items():
            held.setdefault(currency, {})[account.name] = amount
    for currency, amounts in sorted(held.items()):
        if rate := overnight_rate(book, currency, day):
            factor = rate * nights / year_days(book, currency)
            owed = {name: amount * factor for name, amount in amounts.items()}
            yield from exchange("price_alignment", currency, owed, due=due, clause=_CLAUSE)


def _accumulated(book: Book, values: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """A listed contract's mark is the value at which it is carried, and was never paid."""
    totals: dict[str, Decimal] = {}
    for name, value in values.items():
        product = book.products[name]
        if not isinstance(product.contract, Listed):
            totals[product.currency] = totals.get(product.currency, ZERO) + value
    return totals


def carry_at(account: str, product: Product, lots: Decimal, price: Decimal) -> Events:
    """Take lots in, or out if negative, at a price from which the next close settles them."""
    if value := lots_worth(product, lots, price):
        yield MarksCarried(account, {product.product: value}, clause=_DAILY[1])


def lots_worth(product: Product, lots: Decimal, price: Decimal | None) -> Decimal:
    if price is None or not isinstance(product.contract, Listed):
        return ZERO
    return rounded(lots * product.contract.worth(price), product.currency)


def settle_position(
    account: Account, product: Product, amount: Decimal, due: date, clause: str
) -> Events:
    """Pay an account what a position ends at, and take back its variation, each gross."""
    name, variation = product.product, account.marked.get(product.product, ZERO)
    for kind, part in ((SETTLEMENT, -amount), (VARIATION[account.settlement], variation)):
        if part:
            yield obligation(
                account.name, kind, product.currency, part, due=due, clause=clause, reference=name
            )
    if variation:
        yield MarksCarried(account.name, {name: -variation}, clause=clause)


def carry_marks(
    book: Book, source: Account, target: Account, values: Mapping[str, Decimal], clause: str
) -> Events:
    """Hand the variation margin accumulated on products from one account to another."""
    for portion in portions([(name, value) for name, value in values.items() if value]):
        for account, sign in ((source, -1), (target, 1)):
            moved = {name: sign * value for name, value in portion}
            postings = reclassed(book, account, moved, VARIATION[account.settlement], "ported")
            yield MarksCarried(account.name, moved, clause=clause, postings=postings)


def reclassed(
    book: Book, account: Account, values: Mapping[str, Decimal], debit: str, credit: str
) -> tuple[Posting, ...]:
    house = books.facing(account.name)
    return tuple(
        posting
        for currency, amount in _accumulated(book, values).items()
        for posting in books.entry((house, debit), (house, credit), currency, amount)
    )


@on(RoundingBooked)
def _rounding_booked(book: Book, event: RoundingBooked) -> None:
    book.rounding[event.currency] = book.rounding.get(event.currency, ZERO) - event.amount


@on(PositionsMarked)
def _positions_marked(book: Book, event: PositionsMarked) -> None:
    account = book.accounts[event.account]
    _set_marks(book, account, ((mark.product, _marked(account, mark)) for mark in event.marks))


def _marked(account: Account, mark: Mark) -> Decimal:
    """If it is spelt as the mark's value is, the two share one figure in memory."""
    total = account.marked.get(mark.product, ZERO) + mark.change
    return total if total.compare_total(mark.value) else mark.value


@on(MarksCarried)
def _marks_carried(book: Book, event: MarksCarried) -> None:
    account, added = book.accounts[event.account], event.values
    _set_marks(book, account, ((n, account.marked.get(n, ZERO) + added[n]) for n in added))


def _set_marks(book: Book, account: Account, values: Iterable[tuple[str, Decimal]]) -> None:
    marked, is_counted = account.marked, account.name in book.scratch.unmarked
    for product, value in values:
        if is_counted:
            count_loss(book, account, product, -1)
        marked.pop(product, None)
        if value:
            marked[product] = value
        if is_counted:
            count_loss(book, account, product, 1)
    book.reassess(account.name)
