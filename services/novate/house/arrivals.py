"""Which files of an inbox have been written to their end."""

import fcntl
import os
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

DONE, REFUSED = "done", "refused"
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", ".crdownload")


class Version(NamedTuple):
    """What changes when a file is written to, or replaced."""

    modified: int
    size: int
    inode: int


def version_of(path: Path) -> Version:
    found = path.lstat()
    return Version(found.st_mtime_ns, found.st_size, found.st_ino)


class Arrivals:
    """Stillness is timed here and not by a file's date, which its sender's clock may have set."""

    def __init__(self, inbox: Path, settle: float, patience: float) -> None:
        self._inbox, self._settle, self._patience = inbox, settle, patience
        self._still_since: dict[tuple[Path, Version], float] = {}
        self._doubted: set[tuple[Path, Version]] = set()

    def ready(self) -> Iterator[tuple[Path, Version]]:
        """The files that have been still for long enough, the oldest first."""
        now, present = time.monotonic(), []
        for path in self._files():
            with suppress(FileNotFoundError):
                present.append((path, version_of(path)))
        self._still_since = {each: self._still_since.get(each, now) for each in present}
        self._doubted &= set(present)
        for each in sorted(present, key=lambda each: (each[1].modified, each[0])):
            wait = self._patience if each in self._doubted else self._settle
            if now - self._still_since[each] >= wait and not _is_being_written(each[0]):
                yield each

    def may_yet_grow(self, path: Path, version: Version) -> bool:
        """Give a file that looks cut short more time, unless it has had that."""
        self._doubted.add((path, version))
        return time.monotonic() - self._still_since[path, version] < self._patience

    def _files(self) -> Iterator[Path]:
        """Those in the inbox, and in each link's folder inside it."""
        for path in _visible(self._inbox):
            if not path.is_dir() or path.is_symlink():
                yield path
            elif path.name not in (DONE, REFUSED):
                with suppress(OSError):
                    yield from (p for p in _visible(path) if p.is_symlink() or not p.is_dir())


def _visible(folder: Path) -> list[Path]:
    paths = (path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    return [path for path in paths if not path.name.lower().endswith(_UNFINISHED)]


def _is_being_written(path: Path) -> bool:
    """Linux refuses a lease on a file that a process has open for writing. Others cannot tell."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
        try:
            # Whoever opens it just now would otherwise end this process with SIGIO.
            fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        finally:
            os.close(descriptor)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
