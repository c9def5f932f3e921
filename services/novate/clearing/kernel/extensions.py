"""Extension points: how a shared rule asks the services of a ledger, without importing them.

The rule's module declares the point. A subject that has something to say lists `POINT.add(...)`
in its declaration. A point itself holds nothing, so two rulebooks never see each other's entries.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Generic, TypeVar

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.wiring import Wiring

K = TypeVar("K")
T = TypeVar("T")

Addition = Callable[[Wiring], None]


class Hook(Generic[T]):
    """Any number of entries, in the order of the subjects that added them."""

    def add(self, *entries: T) -> Addition:
        return lambda wiring: wiring.extensions.setdefault(self, []).extend(entries)

    def of(self, book: Book) -> Sequence[T]:
        entries: Sequence[T] = book.scratch.wiring.extensions.get(self, ())
        return entries


class Table(Generic[K, T]):
    """At most one entry under each key."""

    def add(self, entries: Mapping[K, T]) -> Addition:
        def addition(wiring: Wiring) -> None:
            known = wiring.extensions.setdefault(self, {})
            if twice := known.keys() & entries.keys():
                raise TypeError(f"two subjects add {twice}")
            known.update(entries)

        return addition

    def of(self, book: Book) -> Mapping[K, T]:
        entries: Mapping[K, T] = book.scratch.wiring.extensions.get(self, _NOTHING)
        return entries


_NOTHING: Mapping[object, object] = {}
