"""Reading a message one of whose headers has a name that is not UTF-8.

Brokers accept such a message. aiokafka raises on it at every fetch, so that nothing after it could
ever be read. Its batch is read again here, with the name mended.
"""

from collections.abc import Iterator
from typing import Any

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords

_BEFORE_LENGTH = 8
_AFTER_LENGTH = 12


def tolerate_any_name() -> None:
    """For every aiokafka consumer of this process, Faust's included: there is no option for it."""
    fetcher.MemoryRecords = _Batches


class _Batches:
    def __init__(self, data: bytes) -> None:
        self._batches, self._data, self._start = MemoryRecords(data), memoryview(data), 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batches, name)

    def next_batch(self) -> "_Batch":
        rest = self._data[self._start :]
        size = _AFTER_LENGTH + int.from_bytes(rest[_BEFORE_LENGTH:_AFTER_LENGTH])
        self._start += size
        return _Batch(self._batches.next_batch(), rest[:size])


class _Batch:
    def __init__(self, batch: Any, data: memoryview) -> None:
        self._batch, self._data = batch, data

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __next__(self) -> Any:
        return next(self._batch)

    def __iter__(self) -> Iterator[Any]:
        try:
            yield from self._batch
        except UnicodeDecodeError:
            # The consumer skips the records that it has had already, by their offsets.
            again: Any = iter(_DefaultRecordBatchPy(self._data))
            again._buffer = _Lenient(again._buffer)
            yield from again


class _Lenient(bytearray):
    def __getitem__(self, place: Any) -> Any:
        part = super().__getitem__(place)
        return _Lenient(part) if isinstance(place, slice) else part

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)
