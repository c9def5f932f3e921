"""The shared rules cite CDSClear's clauses. Under another rulebook they cite its own instead."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from msgspec.structs import replace

from novate_events.base import Event

E = TypeVar("E", bound=Event)

_LAST_PART = re.compile(r"(\([^()]*\)|[. ][^. ()]*|.)$")


def cited(clauses: Mapping[str, str], event: E) -> E:
    """The event with its own rulebook's clause.

    A clause that the table lacks goes by the nearest one above it: 3.7(g), then 3.7, then 3.
    """
    clause = event.clause
    if not clause.startswith("CDS "):
        return replace(event, clause=clauses[clause]) if clause in clauses else event
    while clause and clause not in clauses:
        clause = _above(clause)
    return replace(event, clause=clauses.get(clause, ""))


@lru_cache(maxsize=1024)
def _above(clause: str) -> str:
    return _LAST_PART.sub("", clause)
