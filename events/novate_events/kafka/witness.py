"""Holding messages of `events` against the `journal` topic, and knowing a stray on the journal."""

import asyncio
import re
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing, asynccontextmanager
from hashlib import sha256
from typing import NamedTuple

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from novate_events.errors import DamagedError, InputError, LostHistoryError
from novate_events.kafka.address import Address
from novate_events.kafka.reading import BulkReader, bulk_reader, end_of, header, partition_of
from novate_events.kafka.streams import Message, place_of
from novate_events.kafka.transactions import is_transactional

_BLOCK = 8192
"""The events whose hashes are fetched, kept and forgotten together."""

_MOST_BLOCKS = 256
_HASH_BYTES = 16


class Claim(msgspec.Struct):
    """The place in the journal that a message says it has."""

    seq: int
    prev: str
    stream: str


_decode_claim = msgspec.json.Decoder(Claim).decode


def claim_of(stored: bytes | None) -> Claim | None:
    try:
        claim = _decode_claim(stored or b"")
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    return claim if 0 < claim.seq < 2**62 else None


class Layout(NamedTuple):
    """What the journal's first message says of the topics.

    `copy` tells apart two restores of one ledger. `partitions` is how many of those of `events`
    carry streams, whatever has been added since. A journal that a mirroring tool has copied is not
    `transactional`.
    """

    copy: str
    partitions: int
    transactional: bool

    def is_stray(self, message: ConsumerRecord) -> bool:
        """Whether no sequencer can have written this message on `journal`.

        The chain is deliberately not asked. A sequencer's record that breaks it is damage, and to
        pass over that would lose what was acknowledged after it.
        """
        if self.transactional and not is_transactional(message):
            return True
        stored = message.value or b""
        return not stored.startswith(b'{"v":') and claim_of(stored) is None


def layout_of(first: ConsumerRecord) -> Layout:
    found = re.fullmatch(b"([0-9a-f]{32}) ([1-9][0-9]{0,3})", header(first, "origin") or b"")
    if not found:
        raise DamagedError(1, "neither `novate init` nor `novate restore` wrote it")
    return Layout(found[1].decode(), int(found[2]), is_transactional(first))


class _Block(msgspec.Struct):
    """The next event to read, with its offset and `prev`, and the block's hashes so far."""

    seq: int
    offset: int
    hashes: bytearray
    prev: str | None = None


class Witness:
    """It reads just the stretches of the journal that it is asked about, in bounded memory."""

    def __init__(
        self, journal: TopicPartition, layout: Layout, reader: BulkReader, probe: AIOKafkaConsumer
    ) -> None:
        self._journal, self._layout, self._reader, self._probe = journal, layout, reader, probe
        self.partitions = layout.partitions
        self._blocks: dict[int, _Block] = {}
        self._turn = asyncio.Lock()

    def known(self, message: Message) -> bool | None:
        """Whether it is the journal's record, in its stream's partition. None if that takes I/O."""
        claim = claim_of(message.value)
        if claim is None or partition_of(claim.stream, self.partitions) != message.partition:
            return False
        number, place = divmod(claim.seq - 1, _BLOCK)
        block = self._blocks.get(number)
        if block is None or block.seq <= claim.seq:
            return None
        return block.hashes.startswith(_hash(message.value), place * _HASH_BYTES)

    async def holds(self, message: Message) -> bool:
        async with self._turn:
            if self.known(message) is None and (claim := claim_of(message.value)):
                await self._learn(claim.seq)
            return bool(self.known(message))

    async def _learn(self, seq: int) -> None:
        # A copy on `events` can become visible just before its record does. So the end is that of
        # what is written, not of what is committed.
        end = await end_of(self._probe, self._journal)
        number = (seq - 1) // _BLOCK
        first, last = number * _BLOCK + 1, (number + 1) * _BLOCK
        block = self._blocks.pop(number, None) or await self._near(first, end)
        self._blocks[number] = block
        if len(self._blocks) > _MOST_BLOCKS:
            del self._blocks[next(iter(self._blocks))]
        doubted = None
        async with aclosing(self._records(block.offset, end)) as chunks:
            async for chunk in chunks:
                for message in chunk:
                    if block.seq > last:
                        break
                    doubted = None if _extend(block, message, first) else doubted or message
                if block.seq > seq:
                    self._reader.consumer.pause(self._journal)
                    return
        if doubted:
            raise LostHistoryError(f"{place_of(doubted)} should be event {block.seq}, and is not")

    async def _near(self, first: int, end: int) -> _Block:
        """A place shortly before an event.

        Each event takes at least one offset, so a jump by the events still to go never passes it.
        """
        known = ((block.seq, block.offset) for block in self._blocks.values() if block.seq <= first)
        seq, offset = max(known, default=(1, 0))
        while first - seq > _BLOCK // 8:
            async with aclosing(self._records(offset + first - seq, end, 1)) as chunks:
                found = await anext(chunks, None)
            claim = claim_of(found[0].value) if found else None
            if not (found and claim and seq < claim.seq <= first):
                break
            seq, offset = claim.seq, found[0].offset
        return _Block(seq, offset, bytearray())

    async def _records(
        self, start: int, end: int, size: int = _BLOCK
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        async with aclosing(self._reader.read(self._journal, start, end, size)) as chunks:
            async for chunk in chunks:
                if kept := [message for message in chunk if not self._layout.is_stray(message)]:
                    yield kept


@asynccontextmanager
async def witness_of(address: Address, probe: AIOKafkaConsumer) -> AsyncIterator[Witness]:
    """`probe` is a consumer that reads uncommitted, and is only asked where the journal ends."""
    journal = TopicPartition(address.named("journal"), 0)
    async with bulk_reader(address) as reader:
        first = await reader.first(journal, 0, await end_of(probe, journal))
        if first is None:
            raise InputError(f"there is no ledger at {address}; run `novate init` first")
        yield Witness(journal, layout_of(first), reader, probe)


def _extend(block: _Block, message: ConsumerRecord, first: int) -> bool:
    """Move past a message if it continues the chain. Hashes are kept from event `first` on."""
    claim = claim_of(message.value)
    if not (claim and claim.seq == block.seq and block.prev in (None, claim.prev)):
        return False
    hashed = sha256(message.value).digest()
    if block.seq >= first:
        block.hashes += hashed[:_HASH_BYTES]
    block.seq, block.offset, block.prev = block.seq + 1, message.offset + 1, hashed.hex()
    return True


def _hash(stored: bytes | None) -> bytes:
    return sha256(stored or b"").digest()[:_HASH_BYTES]
