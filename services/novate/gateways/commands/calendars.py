"""A table of holidays, one to a row, becomes one amendment for each centre."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from novate.errors import InputError
from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.options import Options

_DAYS = ("closed", "opened")


def whole_calendars(drafts: Iterable[Draft], options: Options) -> Iterator[Draft]:
    """Row by row, each holiday between a `first` and a `last` would lift the one before it."""
    runs = groupby(drafts, lambda each: each.fields["type"] == "amend_calendar")
    return chain.from_iterable(_joined(run, options) if is_it else run for is_it, run in runs)


def _joined(drafts: Iterable[Draft], options: Options) -> Iterable[Draft]:
    joined: dict[str, Draft] = {}
    lists: dict[str, Draft] = {}
    for draft in drafts:
        terms = {name: value for name, value in draft.fields.items() if name not in _DAYS}
        whole = joined.setdefault(repr(sorted(terms.items())), draft)
        for name in _DAYS if whole is not draft else ():
            whole.fields.setdefault(name, []).extend(draft.fields.get(name, ()))
        if "first" in terms or "first" in options.defaults:
            span = repr([terms.get(name) for name in ("centre", "first", "last", "at")])
            if lists.setdefault(span, whole) is not whole:
                raise InputError(
                    f"{draft.place}: it would lift the holidays of {lists[span].place}. "
                    "Give the rows of one list the same id, or none."
                )
    return joined.values()
