"""Sending a file as it is, for the server to read as `novate submit` does."""

from datetime import date
from itertools import islice
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from novate.errors import InputError
from novate.gateways.files import each_command
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source
from novate.web.api.commands import SendingMany, submit_as
from novate.web.limits import MAX_BATCH
from novate.web.problems import RefusalError
from novate.web.routes import Call, Name, route
from novate_events.outcomes import Answer
from novate_events.parsing import in_plain_words

_Pairs = Annotated[dict[Name, Name], Meta(max_length=1000)]


class Upload(Struct, frozen=True, forbid_unknown_fields=True):
    """A file, as `text` or in `base64`, and the options with which `read_commands` reads it."""

    text: str | None = None
    base64: bytes | None = None
    name: Name = "the file"
    type: Name | None = None
    columns: _Pairs = {}
    defaults: _Pairs = {}
    ignore: Annotated[list[Name], Meta(max_length=1000)] = []
    batch: Annotated[str, Meta(max_length=40)] = ""
    encoding: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_-]{1,40}$")] | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    zone: Name | None = None
    sheet: Name | None = None
    since: date | None = None
    until: date | None = None


class FileAnswers(Struct, frozen=True):
    """An answer to each command of the file, and what was assumed or left out in reading it."""

    answers: list[Answer]
    warnings: list[str]


# Not for members: a small archive can unpack to much, and is read while the writer is held.
@route("POST /v1/files", ("operator", "bank", "venue", "market_data"), body=Upload)
def send_file(call: Call, query: SendingMany) -> FileAnswers:
    """Decide the commands in a file. If it cannot be read whole, none is submitted."""
    warnings: list[str] = []
    source, options = opened_upload(call.body)
    try:
        read = each_command(source, msgspec.structs.replace(options, warn=warnings.append))
        commands = list(islice(read, MAX_BATCH + 1))
    except InputError as error:
        raise RefusalError("malformed", str(error)) from None
    if len(commands) > MAX_BATCH:
        raise RefusalError("too_large", f"a file holds at most {MAX_BATCH} commands. Split it.")
    answers = submit_as(call, commands, query.dry_run, atomic=query.atomic) if commands else []
    return FileAnswers(answers, warnings)


def opened_upload(body: bytes) -> tuple[Source, Options]:
    try:
        given = msgspec.structs.asdict(msgspec.json.decode(body, type=Upload))
    except msgspec.ValidationError as error:
        raise RefusalError("malformed", str(in_plain_words(error))) from None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise RefusalError("malformed", "the body is a JSON object that holds a file") from None
    name, text, data = given.pop("name"), given.pop("text"), given.pop("base64")
    if (text is None) == (data is None):
        raise RefusalError("malformed", "give the file either as text or in base64")
    if text is not None:
        # Text has been decoded already, whatever an XML declaration in it says.
        data, given["encoding"] = text.encode(), "utf-8"
    return Source(name, data), Options(**given)
