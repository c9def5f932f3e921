"""Sending commands, each in its sender's own space of ids, and looking them up."""

from typing import Annotated

import msgspec
from msgspec import Meta, Raw, Struct, structs

from novate.gateways.commands.timing import timed
from novate.json_keys import RepeatedKeyError, require_keys_once
from novate.sequencer.decisions import answer_in
from novate.web.access import STAFF, is_dual, require_may_send
from novate.web.api.references import records_of, with_full_references
from novate.web.disclosure import Disclosure, Events
from novate.web.limits import MAX_BATCH, MAX_ID, MAX_PAGE
from novate.web.problems import RefusalError
from novate.web.routes import Call, Query, route
from novate.web.tokens import Role
from novate_events.authority import ProposeCashFlow, ProposeReversal
from novate_events.base import Command
from novate_events.catalogue import AnyCommand
from novate_events.collateral import CancelInstruction
from novate_events.forex import CancelTrade
from novate_events.outcomes import Answer, Reverse
from novate_events.parsing import MalformedCommandError, decode_command
from novate_events.payments import BookCashFlow, ConfirmPayment, FailPayment

_SENDERS: tuple[Role, ...] = ("operator", "bank", "venue", "market_data", "member")
_Batch = Annotated[list[AnyCommand], Meta(min_length=1, max_length=MAX_BATCH)]
_PROPOSED: dict[type[Command], type[Command]] = {
    BookCashFlow: ProposeCashFlow,
    Reverse: ProposeReversal,
}


class Sending(Query, frozen=True):
    dry_run: Annotated[bool, Meta(description="Give the answer, and write nothing.")] = False


class SendingMany(Sending, frozen=True):
    atomic: Annotated[bool, Meta(description="Accept all the commands, or none.")] = False


class Answers(Struct, frozen=True):
    """An answer to each command, in order."""

    answers: list[Answer]


class Outcome(Struct, frozen=True):
    """A command's answer, and its events. `more` if there were too many to list."""

    answer: Answer
    events: Events
    more: bool


@route("POST /v1/commands", _SENDERS, body=AnyCommand)
def send_command(call: Call, query: Sending) -> Answer:
    """Decide one command. Sending it again is safe. A rejection is a problem with status 409."""
    return submit_as(call, [decoded(call.body)], query.dry_run)[0]


@route("POST /v1/batches", _SENDERS, body=_Batch)
def send_batch(call: Call, query: SendingMany) -> Answers:
    """Decide commands in order. If any is malformed or not yours to send, none is submitted."""
    try:
        texts = msgspec.json.decode(call.body, type=list[Raw])
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        raise RefusalError("malformed", "a batch is a JSON array of commands") from None
    if not 1 <= len(texts) <= MAX_BATCH:
        code = "too_large" if texts else "malformed"
        raise RefusalError(code, f"a batch holds 1 to {MAX_BATCH} commands, not {len(texts)}")
    commands = [decoded(bytes(text), f"command {n}, ") for n, text in enumerate(texts, 1)]
    return Answers(submit_as(call, commands, query.dry_run, atomic=query.atomic))


@route("GET /v1/commands/{id}", (*_SENDERS, "auditor"))
def look_up_command(call: Call, query: Query) -> Outcome:
    """What became of a command. Operators and auditors may give anybody's full id."""
    name, shown = call.path["id"], Disclosure(call.who, call.ledger)
    is_staff = call.who.role in STAFF
    records = records_of(call, _full_id(call, name)) or (records_of(call, name) if is_staff else [])
    if not records or not (is_staff or shown.is_sender(records[0])):
        raise RefusalError("not_found", f"there is no command {name[:200]!r}")
    visible = [record for record in records if shown.may_see(record)]
    events = [shown.record(record) for record in visible[:MAX_PAGE]]
    return Outcome(shown.answer(answer_in(records[-1])), events, len(visible) > MAX_PAGE)


def decoded(text: bytes, place: str = "") -> Command:
    try:
        command = decode_command(text)
        require_keys_once(text)
    except (MalformedCommandError, RepeatedKeyError) as error:
        raise RefusalError("malformed", f"{place}{error}") from None
    return command


def completed(call: Call, commands: list[Command]) -> list[Command]:
    """Commands as the ledger will get them, if they are the caller's to send."""
    if any(type(each) in _PROPOSED for each in commands) and is_dual(call.ledger):
        # As proposals they would wait even if dual control were switched off this instant.
        commands = list(map(_as_proposal, commands))
    for command in commands:
        require_may_send(call.who, command)
    commands = [structs.replace(each, id=_new_id(call, each.id)) for each in commands]
    commands = with_full_references(call, commands)
    if call.who.role == "member":
        _require_own_instructions(call, commands)
    if call.who.is_limited_bank:
        _require_own_payments(call, commands)
    if call.who.role == "venue":
        _require_own_trades(call, commands)
    return _timed(call, commands) if call.service.opened.clock == "manual" else commands


def submit_as(
    call: Call, commands: list[Command], dry_run: bool, *, atomic: bool = False
) -> list[Answer]:
    commands = completed(call, commands)
    answers = call.ledger.submit(commands, dry_run=dry_run, actor=call.who.actor, atomic=atomic)
    if answers.repeated:
        call.headers["Novate-Repeated"] = ",".join(map(str, answers.repeated))
        if len(answers.repeated) == len(answers):
            call.headers["Idempotent-Replayed"] = "true"
    for answer in () if dry_run else answers:
        call.service.commands.labels(answer.outcome).inc()
    return list(map(Disclosure(call.who, call.ledger).answer, answers))


def _as_proposal(command: Command) -> Command:
    kind = _PROPOSED.get(type(command))
    return kind(**structs.asdict(command)) if kind else command


def _require_own_payments(call: Call, commands: list[Command]) -> None:
    """Another bank's payment is as unknown as one that was never instructed."""
    shown = Disclosure(call.who, call.ledger)
    for command in commands:
        if not isinstance(command, ConfirmPayment | FailPayment):
            raise RefusalError("forbidden", "a bank's token with a BIC answers only payments")
        if not shown.is_banks(command.payment):
            raise RefusalError("not_found", f"{call.who.scope} has no payment {command.payment}")


def _require_own_trades(call: Call, commands: list[Command]) -> None:
    for each in commands:
        if isinstance(each, CancelTrade) and not each.submission.startswith(call.who.prefix):
            raise RefusalError("not_found", f"{call.who.name} has sent no trade {each.submission}")


def _full_id(call: Call, name: str) -> str:
    return call.who.prefix + name.removeprefix(call.who.prefix)


def _new_id(call: Call, name: str) -> str:
    if len(name.removeprefix(call.who.prefix)) > MAX_ID:
        raise RefusalError("malformed", f"id: is at most {MAX_ID} characters")
    return _full_id(call, name)


def _require_own_instructions(call: Call, commands: list[Command]) -> None:
    """A cancellation names no account. Another's instruction is as unknown as one that is not."""
    earlier: set[str] = set()
    for command in commands:
        if isinstance(command, CancelInstruction):
            name = command.instruction
            where = {"member": call.who.scope, "instruction": name}
            is_new = name in earlier and not records_of(call, name)
            if not (is_new or call.ledger.show("instructions", where=where).rows):
                raise RefusalError("not_found", f"{call.who.scope} has no instruction {name}")
        earlier.add(command.id)


def _timed(call: Call, commands: list[Command]) -> list[Command]:
    """On a manual clock only an operator moves time. Without `at`, a command happens now."""
    now = call.ledger.moment().at
    if call.who.role != "operator" and any(each.at and each.at > now for each in commands):
        detail = f"at: only an operator moves the clock, which shows {now.isoformat()}"
        raise RefusalError("forbidden", detail)
    return timed(call.ledger._file(None), commands, now)
