"""Following a Kafka ledger's events from another service: each once, and from where it stopped."""

import re
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from typing import Protocol, TypeVar, overload

from novate.errors import InputError
from novate.location import is_kafka
from novate_events.base import Event
from novate_events.ids import HOUSE
from novate_events.record import Record

E_co = TypeVar("E_co", bound=Event, covariant=True)


class Subscription(Protocol[E_co]):
    """Yields each record with its event. A stream's come in order; streams interleave freely."""

    def __aiter__(self) -> AsyncIterator[tuple[Record, E_co]]: ...

    @property
    def position(self) -> str:
        """The place just after the last event yielded. Save it with what that event caused."""


@overload
def subscribe(
    location: str,
    *,
    member: str | None = None,
    position: str | None = None,
    follow: bool = True,
) -> AbstractAsyncContextManager[Subscription[Event]]: ...


@overload
def subscribe(
    location: str,
    kind: type[E_co],
    /,
    *kinds: type[E_co],
    member: str | None = None,
    position: str | None = None,
    follow: bool = True,
) -> AbstractAsyncContextManager[Subscription[E_co]]: ...


def subscribe(
    location: str,
    *kinds: type[Event],
    member: str | None = None,
    position: str | None = None,
    follow: bool = True,
) -> AbstractAsyncContextManager[Subscription[Event]]:
    """The events of these classes, or all, from the start or from a saved `position`.

    `member` keeps to one stream. Without `follow`, it ends at what was answered when it began.
    """
    if not is_kafka(location):
        raise InputError(f"{location} is not on Kafka; follow it with Ledger.events(follow=True)")
    if not all(isinstance(kind, type) and issubclass(kind, Event) for kind in kinds):
        raise InputError("subscribe takes classes of events, such as those in novate_events.EVENTS")
    if member is not None and not re.fullmatch(f"[A-Z0-9]{{3}}|{HOUSE}", member):
        raise InputError(f"{member[:60]!r} is not a stream: give a member, such as AAA, or {HOUSE}")
    from novate_events.kafka.subscriber import subscribed

    return subscribed(
        location, kinds=kinds or (Event,), member=member, position=position, follow=follow
    )
