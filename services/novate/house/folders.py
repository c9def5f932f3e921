"""Writing to a folder so that it survives a power cut, and having a folder to oneself."""

import fcntl
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event

_RETRY_SECONDS = 0.2
_log = logging.getLogger(__name__)


class StoppedError(Exception):
    """The house was stopped while it stood by."""


def write_durably(path: Path, content: bytes) -> None:
    """The file appears whole. Its name is durable once its folder has been synced."""
    partial = path.with_name(".partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def sync(*folders: Path) -> None:
    for folder in folders:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
    sync(target.parent, source.parent)


@contextmanager
def held(lock: Path, stopping: Event) -> Iterator[None]:
    """Stand by until no other house holds this lock. The system frees a dead one's."""
    lock.parent.mkdir(parents=True, exist_ok=True)
    with lock.open("a") as file:
        has_waited = False
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if not has_waited:
                    _log.info("standing by for a folder", extra={"lock": str(lock)})
                has_waited = True
                if stopping.wait(_RETRY_SECONDS):
                    raise StoppedError from None
        yield
