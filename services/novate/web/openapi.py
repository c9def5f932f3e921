"""The OpenAPI document, from the table of routes and the types of commands, events and rows."""

import inspect
import re
from importlib.metadata import version
from typing import get_args

from msgspec import structs

from novate.schemas import Json, Schemas, written_record
from novate.views.filters import known_projections
from novate.web import problems
from novate.web.api.questions import show_view
from novate.web.catalogue import ROUTES
from novate.web.disclosure import Excerpt
from novate.web.routes import JSON, Route
from novate_events.catalogue import AnyCommand
from novate_events.dictionary.examples import examples

_REFUSALS = {
    "400": "The request is malformed, or cannot be answered.",
    "401": "The token is missing, unknown, expired or revoked.",
    "403": "The token does not allow this.",
    "404": "There is no such thing, or it is not yours.",
    "429": "Too many requests: wait as `Retry-After` says.",
    "503": "The ledger cannot be reached just now. Sending the same again is safe.",
}
_REFUSED_BODIES = {
    "409": "A rule rejected the command, or its id was used for another.",
    "413": "The body is too large.",
    "415": "The body is not `application/json`.",
}


def document() -> Json:
    schemas, paths = Schemas(), dict[str, Json]()
    schemas.of(written_record()), schemas.of(Excerpt)
    for each in ROUTES:
        if each is not show_view:
            paths.setdefault(each.path, {})[each.method.lower()] = _operation(each, schemas)
            continue
        for name in known_projections():
            paths[each.path.format(view=name)] = {"get": _view(each, name, schemas)}
    healthy = {"description": "The journal can be read.", "content": {JSON: {"schema": {}}}}
    paths["/health"] = {
        "get": {
            "operationId": "health",
            "summary": "Whether the journal can be read.",
            "security": [],
            "responses": {"200": healthy, **_refusals(schemas, _REFUSALS, "429", "503")},
        }
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Novate", "version": version("novate")},
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": schemas.components(),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, schemas: Schemas) -> Json:
    text = inspect.getdoc(route.answer) or ""
    if isinstance(route.returns, tuple):
        content: Json = {media: {} for media in route.returns}
    else:
        content = {JSON: {"schema": schemas.of(route.returns)}}
    named = [_parameter(n, "path", _path_schema(n)) for n in re.findall("{(.*?)}", route.path)]
    for field in structs.fields(route.query):
        # In a query, a parameter is left out and is never null.
        kinds = get_args(field.type)
        kind = kinds[0] if type(None) in kinds else field.type
        named.append(_parameter(field.name, "query", schemas.of(kind), field.required))
    refusals = _REFUSALS | (_REFUSED_BODIES if route.body else {})
    operation = {
        "operationId": route.answer.__name__,
        "summary": text.split(". ")[0].rstrip("."),
        "description": f"{text}\n\nRoles: {', '.join(route.roles)}.",
        "parameters": named,
        "responses": {
            "200": {"description": "The answer.", "content": content},
            **_refusals(schemas, refusals, *sorted(refusals)),
        },
    }
    if route.body:
        body: Json = {JSON: {"schema": schemas.of(route.body)}}
        if route.body is AnyCommand:
            body[JSON]["examples"] = {name: {"value": e.command} for name, e in examples().items()}
        operation["requestBody"] = {"required": True, "content": body}
    return operation


def _view(route: Route, name: str, schemas: Schemas) -> Json:
    """Each view is an operation of its own, with its columns as filters and its rows typed."""
    row, operation = known_projections()[name].row, _operation(route, schemas)
    columns = dict.fromkeys(("member", *row.__struct_fields__))
    filters = [
        _parameter(column, "query", {"type": "string", "maxLength": 300}, required=False)
        for column in columns
        if column not in route.query.__struct_fields__
    ]
    answer = operation["responses"]["200"]["content"][JSON]
    typed = {"properties": {"rows": {"type": "array", "items": schemas.of(row)}}}
    answer["schema"] = {"allOf": [answer["schema"], typed]}
    return operation | {
        "operationId": f"show_{name}",
        "tags": ["views"],
        "summary": (inspect.getdoc(row) or name).split("\n")[0].split(". ")[0].rstrip("."),
        "parameters": operation["parameters"][1:] + filters,
    }


def _path_schema(name: str) -> Json:
    return {"type": "string"} | ({"enum": list(known_projections())} if name == "view" else {})


def _parameter(name: str, place: str, schema: Json, required: bool = True) -> Json:
    return {"name": name, "in": place, "required": required, "schema": schema}


def _refusals(schemas: Schemas, texts: dict[str, str], *statuses: str) -> Json:
    content = {problems.MEDIA_TYPE: {"schema": schemas.of(problems.Problem)}}
    return {status: {"description": texts[status], "content": content} for status in statuses}
