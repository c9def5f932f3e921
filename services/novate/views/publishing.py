"""Which views have a topic on Kafka."""

from collections.abc import Iterable
from typing import Any

from novate.errors import InputError
from novate.views.filters import known_projections, projection_named
from novate_projections.added import listed
from novate_projections.catalogue import PUBLISHED
from novate_projections.fold import NEXT, Projection
from novate_projections.payments.forecast import FORECAST

_TAKEN = ("commands", "answers", "journal", "events")
_MAX_NAME = 100


def published_views(also: Iterable[str] = ()) -> dict[str, Projection[Any]]:
    """The usual ones, those that ask for it or are asked for, and the new versions of all these."""
    known = known_projections()
    names = [*PUBLISHED, *(name for name, each in known.items() if each.published)]
    names += [name.replace("-", "_") for name in (*listed("NOVATE_PUBLISH"), *also)]
    names += [name + NEXT for name in names if name + NEXT in known]
    for name in names:
        if name in _TAKEN:
            raise InputError(f"the view {name} cannot be published: the ledger uses that topic")
        if len(name) > _MAX_NAME:
            raise InputError(f"{name[:60]}...: a published name has up to {_MAX_NAME} characters")
    # The forecast is always published, and by other means than a fold.
    return {name: projection_named(name) for name in names if name != FORECAST.name}
