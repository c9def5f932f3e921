"""The ledger's own settings: its clock, parameters, haircut notices and atypical periods."""

from typing import Any

import msgspec

from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.wiring import Events
from novate_events.outcomes import Code
from novate_events.parsing import in_plain_words
from novate_events.rulebook import (
    AdvanceClock,
    AtypicalMarketDeclared,
    ClockAdvanced,
    DeclareAtypicalMarket,
    NoticePublished,
    Parameters,
    ParametersSet,
    PublishNotice,
    SetParameters,
)


@rule(AdvanceClock)
def advance_clock(book: Book, command: AdvanceClock) -> Events:
    yield ClockAdvanced()


@rule(PublishNotice)
def publish_notice(book: Book, command: PublishNotice) -> Events:
    """A notice rules from its effective date; of two with one date, the later published."""
    yield NoticePublished(command.notice, clause="CDS 3.9")


@rule(SetParameters)
def set_parameters(book: Book, command: SetParameters) -> Events:
    try:
        changed = _with(book.parameters, command.values)
    except msgspec.ValidationError as error:
        raise Rejection(Code.INVALID, f"values.{in_plain_words(error)}") from None
    if book.base not in changed.eligible_currencies:
        raise Rejection(Code.INVALID, f"{book.base} must stay an eligible currency", "CDS 3.5")
    values = {name: getattr(changed, name) for name in command.values}
    yield ParametersSet(msgspec.json.decode(msgspec.json.encode(values)))


@rule(DeclareAtypicalMarket)
def declare_atypical_market(book: Book, command: DeclareAtypicalMarket) -> Events:
    book.require_near("last", command.last)
    yield AtypicalMarketDeclared(command.first, command.last, clause="CDS 3.7(g)")


def _with(parameters: Parameters, values: dict[str, Any]) -> Parameters:
    return msgspec.convert({**msgspec.to_builtins(parameters), **values}, Parameters)


@on(ParametersSet)
def _parameters_set(book: Book, event: ParametersSet) -> None:
    book.parameters = _with(book.parameters, event.values)
    book.reassess_all()


@on(NoticePublished)
def _notice_published(book: Book, event: NoticePublished) -> None:
    book.notices.append(event.notice)
    book.notices.sort(key=lambda notice: notice.effective)
    book.reassess_all()


@on(AtypicalMarketDeclared)
def _atypical_market_declared(book: Book, event: AtypicalMarketDeclared) -> None:
    book.atypical.append((event.first, event.last))
