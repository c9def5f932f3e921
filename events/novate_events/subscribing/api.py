"""Following a ledger's events from another service: each once, and from where it stopped."""

import os
import re
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager
from importlib.util import find_spec
from typing import Protocol, TypeVar, overload

from novate_events.base import Event
from novate_events.errors import InputError
from novate_events.ids import HOUSE
from novate_events.record import Record

E_co = TypeVar("E_co", bound=Event, covariant=True)


class Subscription(Protocol[E_co]):
    """Yields each record with its event. A stream's come in order; streams interleave freely."""

    def __aiter__(self) -> AsyncIterator[tuple[Record, E_co]]: ...

    @property
    def position(self) -> str:
        """The place just after the last event yielded. Save it with what that event caused."""

    @property
    def strays(self) -> int:
        """How many messages were passed over because the journal does not hold them."""


@overload
def subscribe(
    location: str | os.PathLike[str],
    *,
    member: str | None = None,
    position: str | None = None,
    follow: bool = True,
    group: str | None = None,
    timeout: float | None = 30,
) -> AbstractAsyncContextManager[Subscription[Event]]: ...


@overload
def subscribe(
    location: str | os.PathLike[str],
    kind: type[E_co],
    /,
    *kinds: type[E_co],
    member: str | None = None,
    position: str | None = None,
    follow: bool = True,
    group: str | None = None,
    timeout: float | None = 30,
) -> AbstractAsyncContextManager[Subscription[E_co]]: ...


def subscribe(
    location: str | os.PathLike[str],
    *kinds: type[Event],
    member: str | None = None,
    position: str | None = None,
    follow: bool = True,
    group: str | None = None,
    timeout: float | None = 30,
) -> AbstractAsyncContextManager[Subscription[Event]]:
    """The events of these classes, or all, from the start or from a saved `position`.

    `location` is a folder or `kafka://HOST:PORT/NAME`. `member` keeps to one stream. Without
    `follow`, it ends at what was answered when it began. Subscribers that name one `group` share
    the streams, and the ledger keeps their place. When no broker has answered for `timeout`
    seconds, it raises `UnavailableError`.
    """
    from novate_events.subscribing.positions import Wanted

    location = os.fspath(location)
    if not all(isinstance(kind, type) and issubclass(kind, Event) for kind in kinds):
        raise InputError("subscribe takes classes of events, such as those in novate_events.EVENTS")
    if member is not None and not re.fullmatch(f"[A-Z0-9]{{3}}|{HOUSE}", member):
        raise InputError(f"{member[:60]!r} is not a stream: give a member, such as AAA, or {HOUSE}")
    if group is not None and not re.fullmatch(r"[\w-]{1,100}", group, re.ASCII):
        raise InputError(f"{group[:60]!r} is not a group: use 1 to 100 letters, digits, - or _")
    if group is not None and position is not None:
        raise InputError("a group keeps its own place: give a group or a position, not both")
    if timeout is not None and not timeout > 0:
        raise InputError("a timeout is more than 0 seconds, or None to wait for ever")
    wanted = Wanted(
        kinds=kinds or (Event,),
        member=member,
        position=position,
        follow=follow,
        group=group,
        timeout=timeout,
    )
    if not location.startswith("kafka://"):
        from novate_events.subscribing.folder import in_folder

        return in_folder(location, wanted)
    if find_spec("aiokafka") is None:
        raise InputError("to follow a ledger on Kafka, install the extra novate-events[subscriber]")
    from novate_events.subscribing.group import GroupSubscriber
    from novate_events.subscribing.topic import TopicSubscriber

    return (GroupSubscriber if group else TopicSubscriber)(location, wanted).opened()
