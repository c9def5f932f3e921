"""What kind of value each column of a view holds."""

from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from novate.errors import InputError
from novate_projections.fold import Projection

SCALARS = (str, bool, int, float, Decimal, date, datetime)


class Column(NamedTuple):
    """`kind` is one of `SCALARS`, or `list`, or else `object`. `words` are a Literal's."""

    kind: type
    optional: bool = False
    words: tuple[str, ...] = ()


@cache
def columns_of(projection: Projection[Any]) -> Mapping[str, Column]:
    hints = get_type_hints(projection.row)
    return {name: _described(hints[name]) for name in projection.row.__struct_fields__}


def column_named(projection: Projection[Any], name: str) -> Column:
    columns = columns_of(projection)
    if name not in columns:
        known = ", ".join(columns)
        raise InputError(f"{projection.name} has no column {name[:60]!r}; it has {known}")
    return columns[name]


def _described(hint: Any) -> Column:
    choices = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    kinds, optional = [each for each in choices if each is not NoneType], NoneType in choices
    if len(kinds) != 1 or hint is Any:
        return Column(object, True)
    [kind] = kinds
    if get_origin(kind) is Literal and all(isinstance(word, str) for word in get_args(kind)):
        return Column(str, optional, get_args(kind))
    if get_origin(kind) in (tuple, list, set, frozenset):
        return Column(list, optional)
    return Column(kind if kind in SCALARS else object, optional)
