"""What a route of the API is, and how its parameters are read. `catalogue` lists the routes."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from novate.errors import InputError
from novate.ledger import Ledger
from novate.web.limits import MAX_PAGE
from novate.web.service import Service
from novate.web.tokens import Principal, Role
from novate_events.parsing import in_plain_words

JSON = "application/json"

Moment = Annotated[
    str,
    Meta(max_length=60, description="A sequence number, a time with its offset, or a date."),
]
Limit = Annotated[int, Meta(ge=1, le=MAX_PAGE, description="The most to return.")]
Name = Annotated[str, Meta(min_length=1, max_length=300)]


class Query(Struct, frozen=True, forbid_unknown_fields=True):
    """The parameters of a route."""


@dataclass(frozen=True)
class Call:
    """One request by a known principal. `where` holds the parameters that name columns.

    `headers` is where a route leaves those of its response.
    """

    service: Service
    ledger: Ledger
    who: Principal
    path: Mapping[str, str]
    where: dict[str, str]
    body: bytes
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Document:
    """An answer that is not JSON."""

    content: bytes
    media_type: str
    filename: str = ""


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    roles: tuple[Role, ...]
    answer: Callable[[Call, Any], object]
    query: type[Query]
    returns: Any
    """A type, or the media types of a document."""
    body: Any = None
    filters: bool = False
    is_long: bool = False
    """Whether it may take long. It then writes nothing, and has a thread apart."""


def route(
    line: str,
    roles: Iterable[Role],
    *,
    body: Any = None,
    filters: bool = False,
    media: str = "",
    is_long: bool = False,
) -> Callable[[Callable[[Call, Any], object]], Route]:
    """Make a route of a function, whose annotations give its parameters and its answer."""

    def declare(answer: Callable[[Call, Any], object]) -> Route:
        method, path = line.split()
        return Route(
            method=method,
            path=path,
            roles=tuple(roles),
            answer=answer,
            query=answer.__annotations__["query"],
            returns=tuple(media.split()) or answer.__annotations__["return"],
            body=body,
            filters=filters,
            is_long=is_long,
        )

    return declare


Q = TypeVar("Q", bound=Query)


def parameters(
    kind: type[Q], given: Iterable[tuple[str, str]], filters: bool = False
) -> tuple[Q, dict[str, str]]:
    """The parameters that a route declares, and with `filters` all the others."""
    values: dict[str, str] = {}
    for name, value in given:
        if name in values:
            raise InputError(f"{name[:60]}: is given twice")
        values[name] = value
    for name in ("as_of", "start", "end"):
        # A plus sign that was not escaped arrives as a space.
        if name in values:
            values[name] = re.sub(r"(?<=\d) (?=\d\d:\d\d$)(?<!-\d\d )", "+", values[name])
    others = [name for name in values if filters and name not in kind.__struct_fields__]
    where = {name: values.pop(name) for name in others}
    try:
        return msgspec.convert(values, kind, strict=False), where
    except msgspec.ValidationError as error:
        raise InputError(str(in_plain_words(error))) from None
