"""Each swaps client's legally segregated value, with or without excess (FCM 4.10)."""

from collections.abc import Mapping
from decimal import Decimal

from novate.clearing.fcm.buffers import (
    available,
    clients_of,
    encumber,
    move_value,
    omnibus_of,
    omnibus_to_change,
    settle_from_buffer,
    sub_account,
)
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.incidents import attempt_each
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.sessions import require_open
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.cover import assess, excess_buffer, exposure_now
from novate.clearing.payments.obligations import MARGIN_CALL
from novate.clearing.reference.membership import opened
from novate_events.ids import BUFFER, UNALLOCATED
from novate_events.money import ZERO, rounded
from novate_events.outcomes import Code
from novate_events.segregation import (
    ClientModelSet,
    CollateralReportMissed,
    CollateralValuesReported,
    ElectClientModel,
    ReportCollateralValues,
)

_CONTENTS, _CHECKS, _MODEL = "FCM 4.10.1", "FCM 4.10.2", "FCM 4.10.3"
_WITH_EXCESS = ("with_excess", "leaving")


@rule(ElectClientModel)
def elect_client_model(book: Book, command: ElectClientModel) -> Events:
    """An election that has not taken effect yet is withdrawn by making the opposite one."""
    member = book.member(command.member).id
    book.require_sound(member)
    match omnibus_of(book, member).model, command.model:
        case "without_excess", "with_excess":
            yield ClientModelSet(member, "awaiting_report", clause=_MODEL)
        case "with_excess", "without_excess":
            ends = book.calendar.add(book.today, book.rules.pps.model_notice_days)
            yield ClientModelSet(member, "leaving", ends, clause=_MODEL)
        case ("leaving", "with_excess") | ("awaiting_report", "without_excess"):
            yield ClientModelSet(member, command.model, clause=_MODEL)
        case _:
            raise Rejection(Code.WRONG_STATE, f"{member} has chosen {command.model}", _MODEL)


@rule(ReportCollateralValues)
def report_collateral_values(book: Book, command: ReportCollateralValues) -> Events:
    member = book.member(command.member).id
    book.require_sound(member)
    model = omnibus_of(book, member).model
    if model == "without_excess":
        raise Rejection(Code.WRONG_STATE, f"{member} has not elected with_excess", _MODEL)
    require_open(book, "swap")
    before = {each.name: available(book, each) for each in clients_of(book, member)}
    if strangers := sorted(command.clients.keys() - before.keys()):
        message = f"{strangers[0]} is not one of {member}'s swaps clients"
        raise Rejection(Code.UNKNOWN_ACCOUNT, message, _CONTENTS)
    buffer, rest = (sub_account(book, member, name) for name in (BUFFER, UNALLOCATED))
    total = sum((*before.values(), available(book, buffer), available(book, rest)), ZERO)
    after = before | {name: rounded(value, book.base) for name, value in command.clients.items()}
    allocated, reported = sum(after.values(), ZERO), rounded(command.buffer, book.base)
    if allocated > total:
        message = f"the clients' values add up to {allocated} {book.base}, and {total} is held"
        raise Rejection(
            Code.INSUFFICIENT_COLLATERAL,
            message,
            _CHECKS,
            account=buffer.name,
            clients=allocated,
            held=total,
        )
    kept = min(reported, total - allocated)
    _require_no_call_made(book, buffer.name, (before, available(book, buffer)), (after, kept))
    _require_no_call_avoided(book, before, after)
    encumbered = min(kept, sum(_lacking(book, after).values(), ZERO))
    yield CollateralValuesReported(
        member=member,
        total=total,
        clients=allocated,
        buffer_reported=reported,
        buffer=kept,
        encumbered=encumbered,
        clause=_CHECKS,
    )
    if model == "awaiting_report":
        yield ClientModelSet(member, "with_excess", clause=_MODEL)
    yield from opened(book, buffer)
    yield from opened(book, rest)
    yield from _allocate(book, rest.name, after, buffer=buffer.name, kept=kept)
    yield from encumber(book, member)


def _lacking(book: Book, values: Mapping[str, Decimal]) -> dict[str, Decimal]:
    needs = ((name, exposure_now(book, book.accounts[name])) for name in values)
    return {name: max(ZERO, needed - values[name]) for name, needed in needs}


Allocation = tuple[Mapping[str, Decimal], Decimal]
"""The clients' values, and the buffer's."""


def _require_no_call_made(book: Book, buffer: str, before: Allocation, after: Allocation) -> None:
    """A call that would have been made anyway does not count, unless it moves to another client."""
    was, would_be = _lacking(book, before[0]), _lacking(book, after[0])
    short = sum(would_be.values(), ZERO) - after[1]
    is_worse = short > sum(was.values(), ZERO) - before[1]
    if short > 0 and (is_worse or any(would_be[name] > was[name] for name in was)):
        message = f"it would leave the clients {short} {book.base} short, after the buffer"
        raise Rejection(Code.INSUFFICIENT_COLLATERAL, message, _CHECKS, account=buffer, short=short)


def _require_no_call_avoided(
    book: Book, before: Mapping[str, Decimal], after: Mapping[str, Decimal]
) -> None:
    for call in (each for each in book.obligations.values() if each.kind == MARGIN_CALL):
        if after.get(call.account, ZERO) > before.get(call.account, ZERO):
            message = f"{call.account} must pay its margin call before its value can rise"
            raise Rejection(Code.WRONG_STATE, message, _CHECKS, account=call.account)


def _allocate(
    book: Book, rest: str, clients: Mapping[str, Decimal], *, buffer: str, kept: Decimal
) -> Events:
    """Everything passes through unallocated excess. The buffer bears any rounding."""

    def gap(name: str, wanted: Decimal) -> Decimal:
        return wanted - available(book, book.accounts[name])

    for name, wanted in (*clients.items(), (buffer, kept)):
        if (missing := gap(name, wanted)) < 0:
            yield from move_value(book, name, rest, -missing, _CONTENTS)
    for name, wanted in clients.items():
        for source in (rest, buffer):
            if (missing := gap(name, wanted)) > 0:
                yield from move_value(book, source, name, missing, _CONTENTS, at_least=True)
    if (missing := gap(buffer, kept)) > 0:
        yield from move_value(book, rest, buffer, missing, _CONTENTS, at_least=True)


def _sweep(book: Book, member: str) -> Events:
    """What a client holds beyond its requirement becomes unallocated excess."""
    yield from assess(book)
    rest = sub_account(book, member, UNALLOCATED)
    for client in clients_of(book, member):
        needed = exposure_now(book, client) + excess_buffer(book, client)
        if (excess := available(book, client) - needed) > 0:
            yield from opened(book, rest)
            yield from move_value(book, client.name, rest.name, excess, _MODEL)


@step
def close_client_accounts(book: Book, subject: str) -> Events:
    """After the day's margin run. A defaulter's clients keep the values that they had."""
    yield from attempt_each(book, close_omnibus, book.contributors())


@step
def close_omnibus(book: Book, member: str) -> Events:
    book.require_sound(member)
    omnibus = omnibus_of(book, member)
    if omnibus.model not in _WITH_EXCESS:
        yield from _sweep(book, member)
    elif omnibus.reported_on != book.today:
        yield CollateralReportMissed(member, clause="FCM 4.10")
    yield from encumber(book, member)
    yield from settle_from_buffer(book, member)


@step
def end_client_excess(book: Book, subject: str) -> Events:
    for member in book.contributors():
        ends = omnibus_of(book, member).model_ends
        if ends and ends <= book.today:
            yield from _sweep(book, member)
            yield ClientModelSet(member, "without_excess", clause=_MODEL)


@on(ClientModelSet)
def _client_model_set(book: Book, event: ClientModelSet) -> None:
    omnibus = omnibus_to_change(book, event.member)
    omnibus.model, omnibus.model_ends = event.status, event.ends


@on(CollateralValuesReported)
def _values_reported(book: Book, event: CollateralValuesReported) -> None:
    omnibus_to_change(book, event.member).reported_on = book.today
