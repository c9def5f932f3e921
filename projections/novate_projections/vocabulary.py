"""The words that a built-in view's column can hold, where they are a closed set.

They are those that the view's events allow in their field of the same name, and those that the
fold adds. A fold adds a `status` by naming it, in backticks, in its row's docstring.
"""

import re
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

from novate_events.books import METHOD_OF_BOOK
from novate_events.catalogue import COMMANDS, EVENTS
from novate_events.ids import BUFFER, DMA, UNALLOCATED
from novate_events.membership import MemberKind, Structure
from novate_projections.fold import Projection

_ADDED: dict[tuple[str, str], tuple[str, ...]] = {
    ("accounts", "structure"): ("house", BUFFER, UNALLOCATED, DMA, *get_args(Structure)),
    ("collateral", "method"): tuple(METHOD_OF_BOOK.values()),
    ("credit_events", "status"): ("declared", "settled", "applied"),
    ("instructions", "direction"): ("lodgement", "return"),
    ("instructions", "method"): tuple(METHOD_OF_BOOK.values()),
    ("members", "kind"): get_args(MemberKind),
    ("obligations", "ledger"): ("cover", "non_cover"),
    ("submissions", "status"): ("novated",),
}

_UNUSED = {("netting", "status"): ("pending", "cancelled")}
"""Words of events that a fold reads for another purpose."""


@cache
def words_of(projection: Projection[Any], column: str) -> frozenset[str]:
    """Empty if the column may hold any word."""
    words = set(_ADDED.get((projection.name, column), ()))
    if not projection.is_built_in or not (words or column in ("status", "outcome", "purpose")):
        return frozenset()
    for kind in EVENTS.values():
        if column in kind.__struct_fields__ and projection.handlers(kind):
            declared = get_type_hints(kind)[column]
            if get_origin(declared) is Literal:
                words.update(get_args(declared))
    if column == "status":
        named = set(re.findall(r"`([a-z_]+)`", projection.row.__doc__ or ""))
        others = (v for (view, c), v in _ADDED.items() if view == projection.name and c != column)
        words |= named.difference(projection.row.__struct_fields__, COMMANDS, *others)
    return frozenset(words.difference(_UNUSED.get((projection.name, column), ())))
