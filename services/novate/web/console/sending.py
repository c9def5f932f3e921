"""Sending a command: its form, its dry run, and what became of it."""

import inspect
import json
import secrets
from dataclasses import replace
from typing import cast

from msgspec import structs

from novate.rulebooks import foreign_commands
from novate.sequencer.answers import Answers
from novate.web.access import commands_of, is_dual
from novate.web.api import commands as api
from novate.web.console import forms
from novate.web.console.attention import described, named_by, terms_of
from novate.web.console.visit import Content, Visit, page
from novate.web.problems import RefusalError
from novate.web.routes import Query
from novate.web.tokens import Role
from novate_events.base import type_name
from novate_events.catalogue import COMMANDS
from novate_events.parsing import MalformedCommandError
from novate_events.record import encode

_EVENTS = 50
_OPERATORS: tuple[Role, ...] = ("operator",)


def _offered(visit: Visit) -> list[str]:
    mine = commands_of(visit.who, dual=is_dual(visit.ledger))
    foreign = foreign_commands(visit.rules.name)
    return [name for name, kind in COMMANDS.items() if name in mine and kind not in foreign]


def _meaning(kind: str) -> str:
    return inspect.getdoc(COMMANDS[kind]) or ""


@page("send", "send", _OPERATORS)
def commands(visit: Visit) -> Content:
    return {"commands": {name: _meaning(name).split("\n\n")[0] for name in sorted(_offered(visit))}}


@page("send/{kind}", "send", _OPERATORS)
def form(visit: Visit, kind: str) -> Content:
    """The address may fill in its fields. That sends nothing."""
    return _form(visit, kind)


def _form(visit: Visit, kind: str) -> Content:
    if kind not in _offered(visit):
        raise RefusalError("not_found", f"you can send no command called {kind[:60]!r}")
    controls = forms.controls(kind, is_manual=visit.service.opened.clock == "manual")
    content = {"template": "form", "kind": kind, "meaning": _meaning(kind), "controls": controls}
    return content | {"example": forms.example_of(kind), "fault": None, "answer": None}


@page("review", "send", _OPERATORS)
def review(visit: Visit) -> Content:
    """The command gets its id here, so that sending it twice does it once."""
    content = _form(visit, visit.given.get("type", ""))
    name, is_manual = f"console-{secrets.token_hex(6)}", visit.service.opened.clock == "manual"
    try:
        command = forms.command_in(visit.given, name, zone=visit.rules.zone, is_manual=is_manual)
    except MalformedCommandError as error:
        return content | {"fault": error}
    [whole] = api.completed(visit.call, [command])
    [tried] = visit.ledger.submit_in_batches([whole], dry_run=True, actor=visit.who.actor)
    answer, supposed = tried[0], cast(Answers, tried)._supposed
    if answer.outcome != "accepted":
        return content | {"answer": answer}
    text = encode(command).decode()
    fields = {k: v for k, v in json.loads(text, parse_float=str).items() if k not in ("type", "id")}
    decided = getattr(whole, "proposal", None)
    proposal = next(iter(visit.rows("proposals", proposal=decided)), None) if decided else None
    events = [record.event for record in supposed if record.command_id == whole.id]
    return content | {
        "template": "review",
        "answer": answer,
        "command": text,
        "terms": terms_of(fields),
        "proposal": proposal and described(visit, proposal),
        "named": [] if proposal else named_by(visit, type_name(type(whole)), structs.asdict(whole)),
        "events": [] if answer.code else events,
        "most": _EVENTS,
    }


@page("commit", "send", _OPERATORS)
def commit(visit: Visit) -> Content:
    command = api.decoded(visit.given.get("command", "").encode())
    [answer] = api.submit_as(visit.call, [command], dry_run=False)
    if answer.outcome == "unknown":
        raise RefusalError("unavailable", "no answer came in time. Reload this page: that is safe.")
    return {"see": visit.link("sent", id=answer.id)}


@page("sent", "send", _OPERATORS)
def sent(visit: Visit) -> Content:
    call = replace(visit.call, path={"id": visit.given.get("id", "")})
    return {"outcome": cast(api.Outcome, api.look_up_command.answer(call, Query()))}
