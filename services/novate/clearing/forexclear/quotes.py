"""Forward curves built from members' quotes (FCM 2.2.11(a), (b) and (e)).

The rulebook leaves the method to a working group. Here each figure is the median of the day's
latest quotes, so that no one member can carry it beyond what the others say.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, time, timedelta
from decimal import Decimal
from statistics import median

from novate.clearing.forexclear.market import require_pair
from novate.clearing.forexclear.state import forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.calendar import DAY, Calendar, add_months
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate_events.forex import ForexQuoted, ForwardCurveSet, ForwardPoint, QuoteForex, Tenor
from novate_events.forwards import DOLLAR, pair_of
from novate_events.money import MAX_RATE_DECIMALS, ZERO, to_places
from novate_events.outcomes import Code

_CLAUSE = "FCM 2.2.11"
_LEAST_WAIT = timedelta(minutes=5)
_END_OF_DAY = time(22)
_DAYS_TO_SPOT = 2


@rule(QuoteForex)
def quote_forex(book: Book, command: QuoteForex) -> Events:
    """A quote after the end of the day is recorded, and leaves the closing curve alone."""
    member, currency = book.member(command.member).id, command.currency
    book.require_sound(member)
    require_pair(book, currency)
    last = forex_part(book).quotes.get(currency, {}).get(member)
    if last and book.now < last[0] + _LEAST_WAIT:
        again = book.calendar.shown(last[0] + _LEAST_WAIT)
        message = f"{member} may quote {pair_of(currency)} again at {again}"
        raise Rejection(Code.CAP_EXCEEDED, message, _CLAUSE)
    yield ForexQuoted(
        member=member,
        currency=currency,
        spot=command.spot,
        points=command.points,
        volatility=command.volatility,
        clause=_CLAUSE,
    )
    if book.now <= book.calendar.at(book.today, _END_OF_DAY):
        yield from _build(book, currency)


def _build(book: Book, currency: str) -> Events:
    """A curve that the house has sent today comes first."""
    known = forex_part(book).curves.get(currency)
    if known and known.day == book.today and not known.contributors:
        return
    quotes = [
        quote
        for member, (at, quote) in forex_part(book).quotes[currency].items()
        if book.calendar.day_of(at) == book.today and member in book.contributors()
    ]
    if (spot := _agreed(book, (quote.spot for quote in quotes))) is None:
        return
    volatility = _agreed(book, (quote.volatility for quote in quotes))
    yield ForwardCurveSet(
        currency=currency,
        day=book.today,
        spot=spot,
        points=tuple(each for each in _points(book, currency, quotes) if spot + each.points > 0),
        volatility=known.volatility if known and volatility is None else volatility,
        contributors=len(quotes),
        clause=_CLAUSE,
    )


def _agreed(book: Book, figures: Iterable[Decimal | None]) -> Decimal | None:
    given = [each for each in figures if each is not None]
    if len(given) < book.parameters.min_contributors:
        return None
    return to_places(median(given), MAX_RATE_DECIMALS).normalize() + ZERO


def _points(book: Book, currency: str, quotes: Sequence[ForexQuoted]) -> list[ForwardPoint]:
    """Tenors count from the spot date. Tom-next leads up to it, so tomorrow's rate lacks it."""
    calendar = book.calendar_for(currency, DOLLAR)
    spot_date = calendar.add(book.today, _DAYS_TO_SPOT)
    agreed: Mapping[Tenor, Decimal | None] = {
        tenor: _agreed(book, (quote.points.get(tenor) for quote in quotes))
        for quote in quotes
        for tenor in quote.points
    }
    by_date: dict[date, Decimal] = {}
    for tenor, points in sorted(agreed.items()):
        if points is None or tenor == "ON":
            continue
        if tenor == "TN":
            by_date[calendar.add(book.today, 1)] = -points
        else:
            by_date[_end(calendar, spot_date, tenor)] = points
    if by_date:
        by_date[spot_date] = ZERO
    return [ForwardPoint(day, points) for day, points in sorted(by_date.items())]


def _end(calendar: Calendar, spot_date: date, tenor: Tenor) -> date:
    """Months are modified following, and run from one month's last business day to another's."""
    if tenor in ("SN", "1W"):
        return calendar.following(spot_date + (1 if tenor == "SN" else 7) * DAY)
    months = int(tenor.removesuffix("M"))
    last = calendar.add(add_months(spot_date.replace(day=1), months + 1), -1)
    if calendar.add(spot_date, 1).month != spot_date.month:
        return last
    return min(last, calendar.following(add_months(spot_date, months)))


@on(ForexQuoted)
def _forex_quoted(book: Book, event: ForexQuoted) -> None:
    forex_part(book).quotes.setdefault(event.currency, {})[event.member] = book.now, event
