"""A ledger's status, and the lag of the views that are kept on this machine."""

from typing import TYPE_CHECKING, Literal

from msgspec import Struct

from novate.journal.chain import Head
from novate.journal.sqlite import RecordFile
from novate.views.filters import known_projections
from novate.views.moments import AsOf

if TYPE_CHECKING:
    from novate_projections.store import Store


class Lag(Struct, frozen=True):
    """How many events a view has yet to take in.

    A `local` view catches up when it is next read, a `topic` as the workers publish to it.
    """

    view: str
    kept: Literal["local", "topic"]
    lag: int


class Status(Struct, frozen=True):
    """Messages, sequencers (standbys too) and workers are counted on Kafka only.

    `faults` says what is amiss with the topics there.
    """

    as_of: AsOf
    projections: list[Lag]
    waiting_messages: int | None = None
    sequencers: int | None = None
    workers: int | None = None
    open_incidents: int = 0
    faults: list[str] = []


def local_lags(store: "Store", journal: RecordFile, seq: int) -> list[Lag]:
    lags = []
    for name, projection in known_projections().items():
        table = store.table(projection)
        table = table if table and table.is_of_this_source else None
        folded = table.seq if table and journal.holds(Head(table.seq, table.digest)) else 0
        lags.append(Lag(name, "local", max(0, seq - folded)))
    return lags
