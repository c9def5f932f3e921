"""An event loop on a thread of its own, through which synchronous code uses aiokafka."""

import asyncio
import threading
from collections.abc import AsyncGenerator, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import AbstractAsyncContextManager, AsyncExitStack, contextmanager
from typing import Any, TypeVar

from novate_events.kafka.address import Address
from novate_events.kafka.clients import translated

T = TypeVar("T")


class Loop:
    """It does not matter whether the caller's thread runs a loop too."""

    def __init__(self, address: Address) -> None:
        self._address, self._clients = address, AsyncExitStack()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="kafka", daemon=True)
        self._thread.start()

    def start(self, work: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    def finish(self, started: Future[T]) -> T:
        """Wait for a result. Kafka's errors become `UnavailableError`."""
        try:
            with translated(self._address):
                return started.result()
        finally:
            started.cancel()

    def run(self, work: Coroutine[Any, Any, T]) -> T:
        return self.finish(self.start(work))

    def enter(self, client: AbstractAsyncContextManager[T]) -> T:
        """Open a client for as long as the loop runs."""
        return self.run(self._clients.enter_async_context(client))

    @contextmanager
    def holding(self, client: AbstractAsyncContextManager[T]) -> Iterator[T]:
        """Open a client for as long as a `with` lasts."""
        stack = AsyncExitStack()
        try:
            yield self.run(stack.enter_async_context(client))
        finally:
            self.run(stack.aclose())

    def iterate(self, source: AsyncGenerator[T, None]) -> Iterator[T]:
        async def step() -> list[T]:
            async for item in source:
                return [item]
            return []

        try:
            while taken := self.run(step()):
                yield taken[0]
        except GeneratorExit:
            # A reader that gave up may be collected at any time, so nothing waits here.
            if not self._loop.is_closed():
                self.start(source.aclose())
            raise

    def close(self) -> None:
        try:
            self.run(self._shut_down())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

    async def _shut_down(self) -> None:
        await self._clients.aclose()
        # A client that lost its broker leaves tasks behind that would retry for ever.
        if left := asyncio.all_tasks() - {asyncio.current_task()}:
            for task in left:
                task.cancel()
            await asyncio.wait([asyncio.gather(*left, return_exceptions=True)], timeout=2)
        await self._loop.shutdown_asyncgens()
