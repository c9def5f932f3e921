"""ForexClear's market data: forward curves, spot history and each pair's terms (FCM 2.2.11)."""

from novate.clearing.forexclear.state import forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import in_force
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate.clearing.reference.history import daily, remember_history, require_past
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
    return in_force(forex_part(book).pairs.get(currency, ()), book.today, none)


@rule(SetForwardCurve)
def set_forward_curve(book: Book, c: SetForwardCurve) -> Events:
    """A curve that gives no volatility keeps the last one."""
    require_pair(book, c.currency)
    for point in c.points[:1] + c.points[-1:]:
        book.require_near("a point's date", point.date, years=10)
    known, volatility = forex_part(book).curves.get(c.currency), c.volatility
    if known and volatility is None:
        volatility = known.volatility
    yield ForwardCurveSet(
        currency=c.currency,
        day=book.today,
        spot=c.spot,
        points=c.points,
        volatility=volatility,
        clause="FCM 2.2.11",
    )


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
    yield CurrencyPairSet(
        currency=c.currency,
        effective=day,
        exercise_points=c.exercise_points,
        sovereign_charge=c.sovereign_charge,
        liquidity_charge=c.liquidity_charge,
        liquidity_threshold=c.liquidity_threshold,
        clause="FCM 2.2.23",
    )


@step
def extend_spot_histories(book: Book, subject: str) -> Events:
    for currency, curve in sorted(forex_part(book).curves.items()):
        if curve.day == book.today and currency in forex_part(book).spots:
            yield SpotHistoryLoaded(currency, book.today, (curve.spot,), clause=_MARGIN)
            yield from _scenarios(book, currency)


def _scenarios(book: Book, currency: str) -> Events:
    if levels := daily(book, forex_part(book).spots[currency]):
        from novate.risk.scenarios import margin_returns

        least = book.parameters.least_fx_move
        returns = margin_returns(list(map(float, levels)), book.parameters, least).tolist()
        moves = tuple(round(each * MOVE_SCALE * 10_000) for each in returns)
        yield FactorScenariosSet(pair_of(currency), (moves,), clause=_MARGIN)


@on(ForwardCurveSet)
def _forward_curve_set(book: Book, event: ForwardCurveSet) -> None:
    forex_part(book).curves[event.currency] = event


@on(SpotHistoryLoaded)
def _spot_history_loaded(book: Book, event: SpotHistoryLoaded) -> None:
    remember_history(
        book, forex_part(book).spots.setdefault(event.currency, {}), event.last, event.rates
    )


@on(CurrencyPairSet)
def _currency_pair_set(book: Book, event: CurrencyPairSet) -> None:
    forex_part(book).pairs.setdefault(event.currency, []).append((event.effective, event))
