"""All that a gateway or a report may ask of a ledger. `Ledger` says what each method does."""

from collections.abc import Collection, Iterator, Mapping
from typing import Protocol

from novate.views.moments import AsOf, Moment
from novate.views.reading import View
from novate_events.record import Record

Where = Mapping[str, object] | None
"""The values that a view's rows must have, by column."""


class ReadableLedger(Protocol):
    def show(self, view: str, *, as_of: Moment | None = None, where: Where = None) -> View: ...

    def events(
        self,
        *,
        after: Moment | None = None,
        as_of: Moment | None = None,
        types: Collection[str] = (),
        command: str | None = None,
    ) -> Iterator[Record]: ...

    def moment(self, as_of: Moment | None = None) -> AsOf: ...
