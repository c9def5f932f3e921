"""JSON Schema for commands, events and rows, and AsyncAPI for the topics: all from the types."""

import inspect
import re
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec
from msgspec import structs

from novate.views.publishing import published_views
from novate_events.base import Command, type_name
from novate_events.catalogue import AnyCommand
from novate_events.dictionary.examples import examples
from novate_events.dictionary.fields import described_types, meaning_of
from novate_events.outcomes import Answer
from novate_events.record import Record
from novate_projections.payments.forecast import FORECAST

Json = dict[str, Any]
_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_TEXT = {"type": "string"}
_RELEASED_AS = {"listed.futures": "listed", "defaults.management": "defaults"}
"""Modules of views that had another name when their rows were first described."""


class Schemas:
    """Collects types, so that those they share are described once."""

    def __init__(self) -> None:
        self._wanted: list[tuple[Any, Json]] = []

    def of(self, kind: Any) -> Json:
        """A schema that `components` will fill in."""
        self._wanted.append((kind, {}))
        return self._wanted[-1][1]

    def components(self) -> Json:
        kinds = [kind for kind, _ in self._wanted]
        found, shared = msgspec.json.schema_components(
            kinds, ref_template="#/components/schemas/{name}"
        )
        for (_, schema), content in zip(self._wanted, found, strict=True):
            schema.update(_with_released_names(content))
        _explain(shared)
        return {_released(name): _with_released_names(each) for name, each in shared.items()}


def _released(name: str) -> str:
    """A component's name, or a reference to one, without the folder that its row is kept in.

    msgspec tells classes of one name apart by their modules. Generated clients take their own
    names from these, so they must not follow a private module when it moves.
    """
    return re.sub(
        r"novate_projections\.(\w+\.(\w+))(?=\.\w+$)",
        lambda found: f"novate_projections.{_RELEASED_AS.get(found[1], found[2])}",
        name,
    )


def _with_released_names(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_with_released_names(each) for each in schema]
    if isinstance(schema, dict):
        return {
            key: _released(each) if key == "$ref" else _with_released_names(each)
            for key, each in schema.items()
        }
    return schema


@cache
def written_record() -> type:
    """`Record` as it is written: msgspec cannot describe a default of raw JSON."""
    fields = [(f.name, f.type) for f in structs.fields(Record) if f.name != "command"]
    described = {"__doc__": inspect.getdoc(Record)}
    return msgspec.defstruct("Record", [*fields, ("command", Any, None)], namespace=described)


def commands_schema() -> Json:
    return _standalone(AnyCommand)


def events_schema() -> Json:
    return _standalone(written_record())


def _standalone(kind: Any) -> Json:
    schema = msgspec.json.schema(kind)
    _explain(schema["$defs"])
    return {"$schema": _DIALECT, **schema}


def _explain(components: Json) -> None:
    """Give each field its meaning and unit, and each command its example."""
    for kind in described_types():
        # msgspec adds the module to a name only if another class shares it.
        full_name = f"{kind.__module__}.{kind.__name__}"
        schema = components.get(full_name) or components.get(kind.__name__)
        if schema is None:
            continue
        example = examples().get(type_name(kind)) if issubclass(kind, Command) else None
        if example:
            schema["examples"] = [example.command]
        for name in kind.__struct_encode_fields__:
            field = schema["properties"][name]
            field["description"] = str(meaning_of(kind, name))
            if example and name in example.command:
                field["examples"] = [example.command[name]]


def asyncapi() -> Json:
    schemas, record = Schemas(), written_record()
    topics: dict[str, tuple[str, Any, tuple[str, ...]]] = {
        "commands": ("A command, or an array of up to 1,000.", AnyCommand, ("actor",)),
        "answers": ("The answers to a message of commands, under its key.", list[Answer], ()),
        "journal": ("Every event, in order, in one partition.", record, ()),
        "events": ("The same records, keyed by their stream.", record, ("type", "member")),
    }
    for view, projection in (published_views() | {FORECAST.name: FORECAST}).items():
        about = f"The current rows of `{view}`, compacted. A row that has gone has no value."
        topics[view] = about, projection.row, ("member",)
    channels, operations = {}, {}
    for name, (about, kind, headers) in topics.items():
        payload = schemas.of(kind)
        if name == "commands":
            payload = {"anyOf": [payload, {"type": "array", "items": schemas.of(kind)}]}
        message = {"payload": payload}
        if headers:
            message["headers"] = {"type": "object", "properties": dict.fromkeys(headers, _TEXT)}
        channels[name] = {
            "address": f"{{ledger}}.{name.replace('_', '-')}",
            "description": about,
            "parameters": {"ledger": {"description": "The NAME in kafka://HOST:PORT/NAME."}},
            "messages": {name: message},
        }
        action = "receive" if name == "commands" else "send"
        operations[f"{action}_{name}"] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{name}"},
        }
    about = "Read with `isolation.level=read_committed`, and deduplicate by `stream_seq`."
    document: Json = {
        "asyncapi": "3.0.0",
        "info": {"title": "Novate", "version": version("novate"), "description": about},
        "defaultContentType": "application/json",
        "channels": channels,
        "operations": operations,
        "components": {"schemas": schemas.components()},
    }
    _drop_discriminators(document)
    return document


def _drop_discriminators(value: Any) -> None:
    """msgspec writes OpenAPI's kind, which AsyncAPI refuses. Each type's tag says the same."""
    if isinstance(value, dict):
        value.pop("discriminator", None)
    for each in value.values() if isinstance(value, dict) else value:
        if isinstance(each, dict | list):
            _drop_discriminators(each)
