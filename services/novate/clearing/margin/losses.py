"""What positions lose in each scenario, in whole cents of base currency."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from novate.clearing.kernel.book import Book
from novate.clearing.reference.market import fx_rate
from novate_events.marks import LOSS_SCALE, MOVE_SCALE, SensitivitiesSet
from novate_events.products import Product

_MOST_KEPT = 2048
_AT_ONCE = 48
"""So many products' scenarios fit a processor's cache."""
_EXACT = 2**53


class Losses:
    """Adds up changes of position. With `is_many`, products on the same factors go together."""

    def __init__(self, book: Book, start: Mapping[str, Any], *, is_many: bool) -> None:
        self._book, self._totals, self._is_many = book, dict(start), is_many
        self._waiting: dict[tuple[str, ...], list[tuple[SensitivitiesSet, float, float]]] = {}

    def add(self, service: str, product: Product, before: Decimal, net: Decimal) -> bool:
        """False if the product has no full set of scenarios."""
        book = self._book
        if self._is_many and (measured := _measured(book, product.product)):
            alike = self._waiting.setdefault((service, measured.currency, *measured.gains), [])
            alike.append((measured, float(before) if before else 0, float(net)))
        elif (cents := cents_per_unit(book, product)) is not None:
            self._count(service, _moved(cents, float(before) or None, float(net)))
        else:
            return False
        return True

    def by_service(self) -> dict[str, Any]:
        while self._waiting:
            import numpy

            (service, *_), alike = self._waiting.popitem()
            for start in range(0, len(alike), _AT_ONCE):
                measured, before, net = zip(*alike[start : start + _AT_ONCE], strict=True)
                held = numpy.array(before)[:, None] if any(before) else None
                moved = _moved(_cents(self._book, measured), held, numpy.array(net)[:, None])
                self._count(service, moved.sum(axis=0))
        return self._totals

    def _count(self, service: str, moved: Any) -> None:
        totals = self._totals
        totals[service] = totals[service] + moved if service in totals else moved


def _moved(cents: Any, before: Any, net: Any) -> Any:
    after = (cents * net).round()
    return after if before is None else after - (cents * before).round()


def basis_of(book: Book, name: str) -> tuple[object, ...]:
    """All that is a product's own in its losses, and can change while nobody holds it."""
    measured = book.pricing.sensitivities.get(name)
    gains = measured and (measured.currency, measured.gains)
    return book.products[name], gains, book.pricing.scenarios.get(name)


def cents_per_unit(book: Book, product: Product) -> Any:
    """A product's scenario losses, or None if it has no full set."""
    name, known = product.product, book.scratch.losses
    if name not in known:
        scenarios, cents = book.pricing.scenarios.get(name), None
        if measured := _measured(book, name):
            cents = _cents(book, [measured])[0]
        elif scenarios and len(scenarios.losses) == book.parameters.scenario_count:
            import numpy

            scale = 100 / (LOSS_SCALE * float(fx_rate(book, product.currency)))
            cents = numpy.array(scenarios.losses, float) * scale
        if len(known) >= _MOST_KEPT:
            known.clear()
        known[name] = cents
    return known[name]


def _measured(book: Book, name: str) -> SensitivitiesSet | None:
    """Its sensitivities, if its scenarios are to come from those."""
    pricing, count = book.pricing, book.parameters.scenario_count
    own, measured = pricing.scenarios.get(name), pricing.sensitivities.get(name)
    if measured is None or (own and len(own.losses) == count):
        return None
    for factor in measured.gains:
        if factor not in pricing.factors or len(pricing.factors[factor][0]) != count:
            return None
    return measured


def _cents(book: Book, alike: Sequence[SensitivitiesSet]) -> Any:
    """Sensitivities times each factor's moves. Whole numbers give one result on any machine."""
    import numpy

    like = alike[0]
    moves, largest, points = _moves(book, tuple(like.gains))
    cells: list[int] = []
    for each in alike:
        for given, count in zip(each.gains.values(), points, strict=True):
            cells += given + (0,) * (count - len(given))
    shape = len(alike), len(moves)
    # Floats are many times quicker, and as exact for as long as they can hold every sum.
    if max(map(abs, cells), default=0) * largest * len(moves) < _EXACT:
        total = numpy.array(cells, float).reshape(shape) @ moves
    else:
        total = numpy.array(cells, numpy.int64).reshape(shape) @ moves.astype(numpy.int64)
    return total * -(100 / (LOSS_SCALE * MOVE_SCALE * float(fx_rate(book, like.currency))))


def _moves(book: Book, factors: tuple[str, ...]) -> tuple[Any, int, list[int]]:
    """A row for each point of these factors, the largest move, and how many points each has."""
    import numpy

    key = factors, book.parameters.scenario_count
    if key not in book.scratch.moves:
        given = [book.pricing.factors[factor] for factor in factors]
        moves = numpy.array([row for rows in given for row in rows], float).reshape(-1, key[1])
        book.scratch.moves[key] = moves, int(abs(moves).max(initial=0)), list(map(len, given))
    found: tuple[Any, int, list[int]] = book.scratch.moves[key]
    return found
