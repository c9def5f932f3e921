"""The market that swaps are valued in: curves, fixings and curve scenarios (FCM 2.1.8, 2.1.10)."""

from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.criteria import source_of
from novate.clearing.reference.history import daily, remember_history, require_past
from novate.clearing.reference.models import Flow, model_of
from novate.clearing.swapclear.state import swap_part
from novate.clearing.trading.flows import KEPT, correct_flows
from novate.clearing.trading.moved_flows import WHEN_FIXING_CORRECTED, follow_amendment
from novate.risk.errors import ModelError
from novate.risk.rate_indices import index_named, series_named
from novate_events.corrections import Corrected
from novate_events.fixings import CurveHistoryLoaded, FixingsSet, LoadCurveHistory, SetFixings
from novate_events.ids import is_currency
from novate_events.marks import MOVE_SCALE, CurveSet, FactorScenariosSet
from novate_events.outcomes import Code

if TYPE_CHECKING:
    from novate.risk.curves import Curve
    from novate.risk.rate_market import Market

_SCALE = MOVE_SCALE * 10_000
_MARGIN = "FCM 2.1.10(c)"


def market(book: Book) -> "Market":
    """Kept for the day, or until a curve, a fixing or a holiday arrives."""
    known: Market | None = swap_part(book).cached.market
    if known is None or (known.day, known.holidays) != (book.today.toordinal(), book.holidays):
        known = swap_part(book).cached.market = market_with(book, {})
    return known


def market_with(book: Book, replaced: Mapping[str, "Curve"]) -> "Market":
    """Today's market, with some curves in place of the ledger's."""
    from novate.risk import rate_market

    curves = book.pricing.curves

    def points(name: str) -> "Curve":
        return replaced.get(name) or [(p.date, float(p.rate)) for p in curves.get(name, ())]

    return rate_market.Market(book.today, points, book.pricing.fixings, book.holidays)


@rule(SetFixings)
def set_fixings(book: Book, command: SetFixings) -> Events:
    series = command.series if "/" in command.series else series_named(command.series)
    if series is None:
        raise Rejection(Code.INVALID, f"{command.series} is no known index or exchange rate")
    if (index := index_named(series)) and index.tenor:
        raise Rejection(Code.INVALID, f"name the tenor too, as in {series}-{index.tenor}")
    if index and index.is_price and (odd := [day for day in command.fixings if day.day != 1]):
        raise Rejection(Code.INVALID, f"date a month's level on its first day, not on {odd[0]}")
    if (latest := max(command.fixings)) > book.today:
        raise Rejection(Code.INVALID, f"a fixing of {latest} cannot be known on {book.today}")
    known = book.pricing.fixings.get(series, {})
    wrong = {day: known[day] for day, n in command.fixings.items() if known.get(day, n) != n}
    if wrong and not command.settled_outside:
        _require_correctable(book, series, {day: command.fixings[day] for day in wrong})
    restating, seq = follow_amendment(book) if wrong else (), book.seq
    yield FixingsSet(series, command.fixings, clause="FCM 2.1.9(j)")
    yield from restating
    yield from correct_flows(book)
    for sequel in WHEN_FIXING_CORRECTED.of(book):
        yield from sequel(book, series)
    if not wrong:
        return
    paid = tuple(sorted(name for name, last in book.serviced.items() if last > seq)[:500])
    for day, was in wrong.items():
        yield Corrected(
            what="fixing",
            subject=f"{series} {day}",
            was=str(was),
            now=str(command.fixings[day]),
            products=paid if day == min(wrong) else (),
        )


def _require_correctable(book: Book, series: str, right: Mapping[date, Decimal]) -> None:
    """The book knows who was paid only for so long, and cannot put right what it has forgotten."""
    first, oldest = min(right), book.today - KEPT
    is_too_old = first <= book.pricing.forgotten_through.get(source_of(series), date.min)
    if first < oldest and not is_too_old:
        products = [book.products[name] for name in book.serviced if name in book.products]

        def paid() -> list[list[Flow]]:
            swap_part(book).cached.market = None
            return [list(model_of(book, p).flows(book, p, first - DAY, oldest)) for p in products]

        known, before = book.pricing.fixings[series], paid()
        book.pricing.fixings[series] = known | dict(right)
        try:
            is_too_old = paid() != before
        finally:
            book.pricing.fixings[series], swap_part(book).cached.market = known, None
    if is_too_old:
        message = (
            f"{series} of {first} may have decided payments that are over {KEPT.days} days old"
        )
        remedy = "settle those with book_cash_flow, and send this again with settled_outside"
        raise Rejection(Code.DEADLINE_MISSED, f"{message}: {remedy}")


@rule(LoadCurveHistory)
def load_curve_history(book: Book, command: LoadCurveHistory) -> Events:
    import numpy

    from novate.risk.rate_market import PILLARS

    curve = command.curve.upper() if is_currency(command.curve) else series_named(command.curve)
    if curve is None:
        raise Rejection(Code.INVALID, f"{command.curve} is no currency or known index")
    require_past(book, command.last)
    if not book.calendar.is_open(command.last):
        raise Rejection(Code.INVALID, "history ends on a business day")
    years = list(map(float, command.years))
    rows = (numpy.interp(PILLARS, years, list(map(float, row))).tolist() for row in command.rates)
    yield CurveHistoryLoaded(curve, command.last, tuple(map(_scaled, rows)), clause=_MARGIN)
    yield from _scenarios(book, curve)


@step
def extend_curve_histories(book: Book, subject: str) -> Events:
    """Each curve set today joins its history, and the scenarios move on by a day."""
    for curve, day in sorted(swap_part(book).curve_days.items()):
        if day == book.today and curve in swap_part(book).curve_history:
            try:
                rates = _scaled(market(book).zero_rates(curve))
            except ModelError:
                continue
            yield CurveHistoryLoaded(curve, day, (rates,), clause=_MARGIN)
            yield from _scenarios(book, curve)


def _scaled(rates: Iterable[float]) -> tuple[int, ...]:
    return tuple(round(rate * _SCALE) for rate in rates)


def _scenarios(book: Book, curve: str) -> Events:
    """Rates may be negative, so their moves are differences: the log returns of e^rate."""
    if rows := daily(book, swap_part(book).curve_history[curve]):
        import numpy

        from novate.risk.scenarios import margin_returns

        pillars, least = numpy.exp(numpy.array(rows).T / _SCALE), book.parameters.least_rate_move
        moves = tuple(
            _scaled(margin_returns(levels, book.parameters, least).tolist()) for levels in pillars
        )
        yield FactorScenariosSet(curve, moves, clause=_MARGIN)


@on(CurveSet)
def _curve_set(book: Book, event: CurveSet) -> None:
    swap_part(book).curve_days[event.index or event.currency] = book.today
    swap_part(book).cached.market = None


@on(FixingsSet)
def _fixings_set(book: Book, event: FixingsSet) -> None:
    book.pricing.fixings.setdefault(event.series, {}).update(event.fixings)
    swap_part(book).cached.market = None


@on(CurveHistoryLoaded)
def _curve_history_loaded(book: Book, event: CurveHistoryLoaded) -> None:
    history = swap_part(book).curve_history.setdefault(event.curve, {})
    remember_history(book, history, event.last, event.rates)
