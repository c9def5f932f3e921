"""Changing swaps' terms: basis splitting (FCM 2.1.16) and conversion (Schedules 2.1B to 2.1G)."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import open_trades
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.contracts import Arrivals
from novate.clearing.reference.models import closing_value, measure
from novate.clearing.swapclear.state import swap_part
from novate.clearing.swapclear.swaps import FAMILIES, contract_of, legs_of
from novate.clearing.trading.trades import holders, listed_trades, replace_trades, trading_account
from novate.clearing.trading.variation import exchange
from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_named
from novate_events.conversion import (
    BASIS_SPLIT,
    ConversionCompensated,
    ConvertRates,
    RatesConverted,
    SplitBasisSwaps,
)
from novate_events.marks import CurveSet
from novate_events.money import MAX_RATE_DECIMALS, ZERO, rounded, to_places
from novate_events.outcomes import Code
from novate_events.rulebook import Conversion
from novate_events.swaps import TERM, UNADJUSTED, Fra, Leg, Successor, Swap, in_months
from novate_events.trades import Trade

_SPLIT = "FCM 2.1.16"
_DAYS_TO_PAY = 2


@rule(SplitBasisSwaps)
def split_basis_swaps(book: Book, command: SplitBasisSwaps) -> Events:
    """The fixed legs are equal and opposite, so the account's cash flows and risk stay the same."""
    account, halves = trading_account(book, command.account), {}
    book.require_sound(account.name)
    trades = listed_trades(account, command.trades)
    with Arrivals(book) as arrivals:
        for product in (book.products[trade.product] for trade in trades):
            swap = product.contract
            if product.family != "basis_swap" or product.unpriced or not isinstance(swap, Swap):
                message = f"{product.product} is no basis swap that the ledger prices"
                raise Rejection(Code.INELIGIBLE, message, _SPLIT)
            fixed = _fixed_like(swap.receives, command.rate)
            both = replace(swap, receives=fixed), replace(swap, pays=fixed)
            halves[product.product] = [arrivals.product(each) for each in both]
            for name, _ in halves[product.product]:
                arrivals.measure(book.products[name])
    yield from arrivals.events
    for name, _ in (half for each in halves.values() for half in each):
        yield from _first_value(book, name)

    def into(trade: Trade) -> list[tuple[str, Decimal]]:
        return [(name, sign * trade.notional) for name, sign in halves[trade.product]]

    for trade in trades:
        yield from replace_trades(
            book, account.name, [trade], BASIS_SPLIT, clause=_SPLIT, into=into
        )


def _fixed_like(leg: Leg, rate: Decimal) -> Leg:
    """A fixed leg with the dates and notionals of a floating one."""
    return replace(
        leg,
        rate=rate,
        index=None,
        tenor=None,
        compounding=None,
        fixing_lag=0,
        fixing_centres=(),
        in_arrears=False,
        initial_rate=None,
        rates=(),
        first_stub=(),
        last_stub=(),
        successor=None,
    )


def _first_value(book: Book, name: str) -> Events:
    """So that a trade in a new product can be transferred before the close."""
    if not holders(book, name):
        yield closing_value(book, book.products[name])


@rule(ConvertRates)
def convert_rates(book: Book, command: ConvertRates) -> Events:
    """Compensation equals the fall in value, which the next close collects as variation."""
    terms = book.rules.conversions.get(command.conversion)
    if terms is None:
        known = ", ".join(book.rules.conversions)
        raise Rejection(Code.INVALID, f"no conversion is called {command.conversion}: {known} are")
    if command.conversion in swap_part(book).conversions:
        raise Rejection(Code.WRONG_STATE, f"{command.conversion} is done", terms.clause)
    if bool(command.curve) == bool(terms.index) or (command.spreads and not terms.spread_days):
        takes = "`spreads`" if terms.spread_days else "nothing more" if terms.index else "a `curve`"
        raise Rejection(Code.INVALID, f"{command.conversion} takes {takes}", terms.clause)
    held = {name for account in book.accounts.values() for name in account.trades}
    swaps = (book.products[name] for name in sorted(held) if book.products[name].family in FAMILIES)
    # A product that was registered by name has no terms to convert.
    products = [p for p in swaps if p.contract and contract_of(p).currency == terms.currency]
    spreads = {in_months(tenor): spread for tenor, spread in command.spreads.items()}
    heirs: dict[str, tuple[str, int]] = {}
    with Arrivals(book) as arrivals:
        amendments = {p.product: amended(book, contract_of(p), terms, spreads) for p in products}
        amendments |= _other_halves(book, amendments, terms)
        for product in products:
            changed = amendments[product.product]
            if changed != product.contract or (command.curve and not product.unpriced):
                heirs[product.product] = arrivals.product(changed)
                arrivals.measure(book.products[heirs[product.product][0]])
        before = {name: value_of(book, name, terms) for name in heirs}
        for heir, _ in heirs.values():
            value_of(book, heir, terms)
    yield RatesConverted(command.conversion, terms.index, spreads, clause=terms.clause)
    yield from arrivals.events
    if command.curve:
        yield CurveSet(terms.currency, command.curve, clause=terms.clause)
    yield from convert(book, command.conversion, terms, before, heirs)


def convert(
    book: Book,
    reference: str,
    terms: Conversion,
    before: Mapping[str, Decimal],
    heirs: Mapping[str, tuple[str, int]],
) -> Events:
    """Compensate the holders of products that were worth `before`, and give them the `heirs`."""
    yield from _compensate(book, reference, terms, before, heirs)

    def into(trade: Trade) -> list[tuple[str, Decimal]]:
        heir, sign = heirs[trade.product]
        return [(heir, sign * trade.notional)]

    for name, (heir, _) in heirs.items():
        if heir == name:
            yield from measure(book, book.products[name])
            continue
        yield from _first_value(book, heir)
        for account in holders(book, name):
            trades = open_trades(book.accounts[account], name)
            yield from replace_trades(
                book, account, trades, "converted", clause=terms.clause, into=into
            )


def value_of(book: Book, name: str, terms: Conversion) -> Decimal:
    """On the curves as they stand. For the old index, that should be its fallback's curve."""
    found = closing_value(book, book.products[name])
    if found.value is None or found.flag not in ("", "stale_price", "missing_fixing"):
        raise Rejection(Code.MISSING_PRICE, f"{name} has no value: {found.flag}", terms.clause)
    return found.value


def _compensate(
    book: Book,
    name: str,
    terms: Conversion,
    before: Mapping[str, Decimal],
    heirs: Mapping[str, tuple[str, int]],
) -> Events:
    due = book.calendar.add(book.today, _DAYS_TO_PAY)
    totals: dict[str, dict[str, tuple[Decimal, Decimal]]] = {}
    for old, (heir, sign) in heirs.items():
        after = sign * (closing_value(book, book.products[heir]).value or ZERO)
        accounts = totals.setdefault(book.products[old].currency, {})
        for account, net in holders(book, old).items():
            was, becomes = accounts.get(account, (ZERO, ZERO))
            accounts[account] = was + net * before[old], becomes + net * after
    for currency, accounts in totals.items():
        owed = {}
        for account, values in accounts.items():
            was, becomes = (rounded(each, currency) for each in values)
            owed[account] = becomes - was
            yield ConversionCompensated(
                account=account,
                conversion=name,
                currency=currency,
                before=was,
                after=becomes,
                due=due,
                clause=terms.clause,
            )
        yield from exchange(
            "compensation", currency, owed, due=due, clause=terms.clause, reference=name
        )


def _is_on(index: str | None, ceased: str | None) -> bool:
    found = index_named(index or "")
    return found is not None and found.name == ceased


def amended(
    book: Book, contract: Swap | Fra, terms: Conversion, spreads: Mapping[str, Decimal]
) -> Swap | Fra:
    """The contract as it is after a conversion: the same, if it is not affected."""
    if isinstance(contract, Fra):
        if not _is_on(contract.index, terms.index) or terms.after is None:
            return contract
        as_swap = _as_swap(contract)
        changed = amended(book, as_swap, terms, spreads)
        return contract if changed == as_swap else changed
    legs = legs_of(contract)
    if not any(_still_fixes_on(book, leg, terms.index, terms.after) for leg in legs):
        return contract
    pays, receives = (_succeeded(leg, terms, spreads) for leg in legs)
    return replace(contract, pays=pays, receives=receives)


def _other_halves(
    book: Book, amendments: Mapping[str, Swap | Fra], terms: Conversion
) -> dict[str, Swap | Fra]:
    """Both halves of a split basis swap take its new payment dates, or they would not add up."""
    split = {n: contract_of(book.products[n]) for n in amendments if n in book.uneven}
    moved = [leg for n, old in split.items() if amendments[n] != old for leg in legs_of(old)]
    return {
        name: replace(
            old, pays=_succeeded(old.pays, terms, {}), receives=_succeeded(old.receives, terms, {})
        )
        for name, old in split.items()
        if isinstance(old, Swap) and amendments[name] == old
        if old.pays in moved and old.receives in moved
    }


def _still_fixes_on(book: Book, leg: Leg, index: str | None, after: date | None) -> bool:
    """Whether a leg has a period left that would fix on an index after it has ceased."""
    from novate.risk.rate_plans import plan_of

    if leg.successor or not _is_on(leg.index, index):
        return False
    try:
        return after is None or plan_of(leg, book.holidays).fixings[-1] > after.toordinal()
    except ModelError:
        return True


def _as_swap(fra: Fra) -> Swap:
    """An affected FRA is paid at its end, undiscounted (Schedule 2.1D, section 4)."""
    fixed = Leg(
        start=fra.start,
        end=fra.end,
        frequency=TERM,
        day_count=fra.day_count,
        adjust=UNADJUSTED,
        rate=fra.rate,
    )
    floating = replace(
        fixed,
        rate=None,
        index=fra.index,
        tenor=fra.tenors[-1],
        fixing_lag=fra.fixing_lag,
        fixing_centres=fra.fixing_centres,
    )
    return Swap(fra.currency, fixed, floating, other_terms=fra.other_terms)


def _succeeded(leg: Leg, terms: Conversion, spreads: Mapping[str, Decimal]) -> Leg:
    is_affected = _is_on(leg.index, terms.index)
    if terms.after is None:
        return replace(leg, index=terms.successor) if is_affected else leg
    if not is_affected:
        return replace(
            leg,
            successor=leg.successor
            or Successor(
                after=terms.after,
                index=None,
                spread=ZERO,
                payment_lag=terms.payment_lag,
                payment_centres=(terms.centre,) if terms.centre else (),
            ),
        )
    spread = ZERO
    if terms.spread_days:
        if (tenor := in_months(leg.tenor or TERM)) not in spreads:
            raise Rejection(Code.INVALID, f"spreads: one for {tenor} is needed", terms.clause)
        spread = to_places(spreads[tenor] * terms.spread_days / 360, MAX_RATE_DECIMALS)
    return replace(
        leg,
        successor=Successor(
            after=terms.after,
            index=terms.successor,
            spread=spread,
            restated=terms.restates and leg.is_zero_coupon() and bool(leg.payment_frequency),
            payment_lag=terms.payment_lag,
            payment_centres=(terms.centre,) if terms.centre else (),
        ),
    )


def fixes_on_ceased(book: Book, contract: Swap | Fra, terms: Conversion) -> bool:
    legs = legs_of(_as_swap(contract) if isinstance(contract, Fra) else contract)
    return any(_still_fixes_on(book, leg, terms.index, terms.after) for leg in legs)


@on(RatesConverted)
def _rates_converted(book: Book, event: RatesConverted) -> None:
    swap_part(book).conversions.append(event.conversion)
    swap_part(book).spreads[event.conversion] = event.spreads
