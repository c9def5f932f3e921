"""ForexClear's market data: forward curves, spot history and each pair's terms (FCM 2.2.11)."""

from novate.clearing.fcm.treasury import in_force
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import Events, on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.reference.models import daily, remember_history, require_past
from novate.clearing.trading.variation import BEFORE_MARKS
from novate_events.forex import (
    CurrencyPairSet,
    ForwardCurveSet,
    LoadSpotHistory,
    SetCurrencyPair,
    SetForwardCurve,
    SpotHistoryLoaded,
)
from novate_events.forwards import pair_of
from novate_events.marks import MOVE_SCALE, FactorScenariosSet
from novate_events.outcomes import Code

_MARGIN = "FCM 2.2.13"
_NOTICE_DAYS = 3


def require_pair(book: Book, currency: str) -> None:
    if currency not in book.parameters.forex_currencies:
        cleared = ", ".join(book.parameters.forex_currencies)
        message = f"{pair_of(currency)} is not cleared; the dollar against {cleared} is"
        raise Rejection(Code.INELIGIBLE, message, "FCM 2.2.4(a)")


def pair_terms(book: Book, currency: str) -> CurrencyPairSet:
    none = CurrencyPairSet(currency, book.today)
    return in_force(book.forex.pairs.get(currency, ()), book.today, none)


@rule(SetForwardCurve)
def set_forward_curve(book: Book, c: SetForwardCurve) -> Events:
    """A curve that gives no volatility keeps the last one."""
    require_pair(book, c.currency)
    for point in c.points[:1] + c.points[-1:]:
        book.require_near("a point's date", point.date, years=10)
    known, volatility = book.forex.curves.get(c.currency), c.volatility
    if known and volatility is None:
        volatility = known.volatility
    yield ForwardCurveSet(c.currency, book.today, c.spot, c.points, volatility, clause="FCM 2.2.11")


@rule(LoadSpotHistory)
def load_spot_history(book: Book, command: LoadSpotHistory) -> Events:
    require_pair(book, command.currency)
    require_past(book, command.last)
    if not book.calendar.is_open(command.last):
        raise Rejection(Code.INVALID, "history ends on a business day")
    yield SpotHistoryLoaded(command.currency, command.last, command.rates, clause=_MARGIN)
    yield from _scenarios(book, command.currency)


@rule(SetCurrencyPair)
def set_currency_pair(book: Book, c: SetCurrencyPair) -> Events:
    """Shorter notice is for the house to agree with members (FCM 2.2.23)."""
    require_pair(book, c.currency)
    day = book.require_near("effective", c.effective or book.calendar.add(book.today, _NOTICE_DAYS))
    if day < book.today:
        raise Rejection(Code.INVALID, f"effective: {day} has passed")
    terms = c.exercise_points, c.sovereign_charge, c.liquidity_charge, c.liquidity_threshold
    yield CurrencyPairSet(c.currency, day, *terms, clause="FCM 2.2.23")


def _extend_histories(book: Book) -> Events:
    for currency, curve in sorted(book.forex.curves.items()):
        if curve.day == book.today and currency in book.forex.spots:
            yield SpotHistoryLoaded(currency, book.today, (curve.spot,), clause=_MARGIN)
            yield from _scenarios(book, currency)


BEFORE_MARKS.append(_extend_histories)


def _scenarios(book: Book, currency: str) -> Events:
    if levels := daily(book, book.forex.spots[currency]):
        from novate.risk.scenarios import filtered_returns

        p = book.parameters
        terms = p.scenario_count, p.scenario_horizon_days, float(p.scenario_decay)
        returns = filtered_returns(list(map(float, levels)), *terms).tolist()
        moves = tuple(round(each * MOVE_SCALE * 10_000) for each in returns)
        yield FactorScenariosSet(pair_of(currency), (moves,), clause=_MARGIN)


@on(ForwardCurveSet)
def _forward_curve_set(book: Book, event: ForwardCurveSet) -> None:
    book.forex.curves[event.currency] = event


@on(SpotHistoryLoaded)
def _spot_history_loaded(book: Book, event: SpotHistoryLoaded) -> None:
    remember_history(book, book.forex.spots.setdefault(event.currency, {}), event.last, event.rates)


@on(CurrencyPairSet)
def _currency_pair_set(book: Book, event: CurrencyPairSet) -> None:
    book.forex.pairs.setdefault(event.currency, []).append((event.effective, event))
