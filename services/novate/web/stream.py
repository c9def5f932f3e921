"""The journal as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator

from msgspec import structs

from novate.web.api.questions import Listing, event_page
from novate.web.limits import MAX_PAGE, MAX_STREAMS
from novate.web.problems import RefusalError
from novate.web.service import Service
from novate.web.tokens import Principal
from novate_events.record import encode

_POLL_SECONDS = 0.2
_QUIET_SECONDS = 15


def require_room(service: Service, who: Principal) -> None:
    if service.streams[who.actor] >= MAX_STREAMS:
        detail = f"{who.actor} has {MAX_STREAMS} streams open, which is the limit"
        raise RefusalError("rate_limited", detail, {"Retry-After": "1"})


async def follow(
    service: Service, who: Principal, digest: str, listing: Listing
) -> AsyncIterator[bytes]:
    """Ends when the token is revoked or the server stops. A slow reader only falls behind."""
    listing, spoke = structs.replace(listing, limit=MAX_PAGE), time.monotonic()
    service.streams[who.actor] += 1
    try:
        yield b"retry: 1000\n\n"
        # Several may have been let in at once, before any of them counted.
        is_within_limit = service.streams[who.actor] <= MAX_STREAMS
        while is_within_limit and not service.stopping and service.holder(digest):
            page = await service.readers.run(lambda ledger: event_page(ledger, who, listing), who)  # noqa: B023
            listing = structs.replace(listing, after=page.next)
            if page.events or time.monotonic() - spoke > _QUIET_SECONDS:
                messages = [b"id: %d\ndata: %b\n\n" % (e.seq, encode(e)) for e in page.events]
                yield b"".join(messages) or b": nothing new\n\n"
                spoke = time.monotonic()
            if page.next == page.as_of.seq:
                await asyncio.sleep(_POLL_SECONDS)
    finally:
        service.streams[who.actor] -= 1
