"""What changed in a view between two moments."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from msgspec import Struct, structs

from novate.views.filters import projection_named, split
from novate.views.moments import AsOf
from novate.views.reading import Found

DIFFED = ("collateral", "cover", "balances", "netting", "positions")
"""The views that are compared when none is named."""


class Change(Struct, frozen=True):
    """One row that differs. `columns` are those whose value is not the same."""

    view: str
    key: str
    change: Literal["added", "removed", "changed"]
    columns: tuple[str, ...]
    before: dict[str, Any] | None
    after: dict[str, Any] | None


class Difference(Struct, frozen=True):
    """The rows that differ between two moments."""

    start: AsOf
    end: AsOf
    changes: list[Change]


def usual_views(where: Mapping[str, object] | None) -> Sequence[str]:
    """Of the main views, those that have the columns which a filter names."""
    named = {split(name)[0] for name in where or ()} - {"member"}
    fitting = [v for v in DIFFED if named <= set(projection_named(v).row.__struct_fields__)]
    return fitting or DIFFED


def compare(view: str, before: Iterable[Found], after: Iterable[Found]) -> list[Change]:
    old, new = ({each[:2]: structs.asdict(each[2]) for each in side} for side in (before, after))
    changes = []
    for place in sorted(old.keys() | new.keys()):
        was, now = old.get(place), new.get(place)
        shared = (c for c in was or now or () if not (was and now) or c in now)
        differing = (c for c in shared if not (was and now and was[c] == now[c]))
        if columns := tuple(column for column in differing if column != "seq"):
            key = place[1].lstrip("0") if place[1].isdigit() else place[1]
            change = Change(
                view=view, key=key, change="changed", columns=columns, before=was, after=now
            )
            if not (was and now):
                change = structs.replace(change, change="added" if now else "removed")
            changes.append(change)
    return changes
