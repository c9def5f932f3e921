"""Opening and closing aiokafka's clients, with a limit on each wait and errors in plain words."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn

from novate_events.errors import UnavailableError
from novate_events.kafka.address import Address
from novate_events.kafka.headers import tolerate_any_name
from novate_events.kafka.oauth import TokenError

T = TypeVar("T")

MAX_MESSAGE_BYTES = 1_000_000
"""Just under the limit of a broker with default settings."""

PATIENCE_SECONDS = 60
"""How long a cluster that has been reached may take to elect a leader or end a transaction."""

_REQUEST_SECONDS = 8
_CLOSE_SECONDS = 3

# aiokafka logs each retry. What matters reaches the user as an error of ours.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())
tolerate_any_name()


def consumer(address: Address, **options: Any) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    """By default it reads only what is committed, and never moves its position by itself."""
    usual = {
        "isolation_level": "read_committed",
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "max_partition_fetch_bytes": 4 * MAX_MESSAGE_BYTES,
    }
    return _opened(address, AIOKafkaConsumer, usual | options)


def producer(address: Address, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    usual = {"enable_idempotence": True, "max_batch_size": MAX_MESSAGE_BYTES}
    return _opened(address, AIOKafkaProducer, usual | options)


def admin(address: Address) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
    return _opened(address, AIOKafkaAdminClient, {})


async def patiently(work: Awaitable[T]) -> T:
    """aiokafka retries some requests for ever."""
    return await asyncio.wait_for(work, PATIENCE_SECONDS)


@contextmanager
def translated(address: Address) -> Iterator[None]:
    try:
        yield
    except (errors.KafkaError, TimeoutError) as error:
        raise UnavailableError(f"{address}: {_cause(error)}") from error


@asynccontextmanager
async def _opened(
    address: Address, kind: Callable[..., Any], options: dict[str, Any]
) -> AsyncIterator[Any]:
    usual = {"client_id": "novate", "request_timeout_ms": _REQUEST_SECONDS * 1000}
    usual["retry_backoff_ms"] = 25
    client = kind(bootstrap_servers=address.servers, **address.security, **usual | options)
    try:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await client.start()
        except errors.KafkaConnectionError:
            raise UnavailableError(f"{address}: {await _why_unreachable(address)}") from None
        yield client
    finally:
        stopping = asyncio.create_task(client.stop() if hasattr(client, "stop") else client.close())
        stopping.add_done_callback(lambda done: done.cancelled() or done.exception())
        # A client waits for ever to flush to a broker that is gone.
        await asyncio.wait([stopping], timeout=_CLOSE_SECONDS)
        stopping.cancel()


async def _why_unreachable(address: Address) -> str:
    """aiokafka only logs why it could not connect, so connect once more to find out."""
    host, _, port = address.servers[0].rpartition(":")
    try:
        async with asyncio.timeout(2):
            connection = await create_conn(host.strip("[]"), int(port), **address.security)
            connection.close()
        cause = "it closed the connection"
    except TokenError as error:
        return _cause(error)
    except (OSError, errors.KafkaError) as error:
        cause = _cause(error)
    protocol = address.security["security_protocol"]
    return (
        f"cannot reach a Kafka broker over {protocol}: {cause}. "
        "Check that it is running, and the NOVATE_KAFKA_ settings"
    )


def _cause(error: BaseException) -> str:
    # The producer wraps whatever it does not expect in a bare KafkaError.
    while type(error) is errors.KafkaError and error.__cause__:
        error = error.__cause__
    if isinstance(error, TokenError):
        return str(error.args[0])
    if isinstance(error, TimeoutError | errors.KafkaTimeoutError):
        return "Kafka did not answer in time"
    if isinstance(error, ConnectionRefusedError):
        return "the connection was refused"
    if isinstance(error, errors.ProducerFenced | errors.InvalidProducerEpoch):
        return "this writer was fenced: another took its place, or it paused for too long"
    if "Authorization" in type(error).__name__:
        return f"the broker's ACLs do not allow this ({error})"
    return str(error).rstrip(".") or type(error).__name__
