"""Work on a second processor core, which in Python takes a second process.

That process only ever saves time. If it fails, for whatever reason, the caller does the same work
itself, and so meets and reports any real fault in the usual way.
"""

import logging
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from io import BufferedRWPair
from typing import ParamSpec

P = ParamSpec("P")

LEAST = 20_000
"""Commands or events. With fewer, a process takes about as long to start as it saves."""

# Not `multiprocessing`: a fork is unsafe beside threads and open SQLite files, and its other
# methods run the main module of the user's program again.
_START = f"import sys; sys.path[:] = sys.argv[2:]; import {__name__} as own; own._serve()"
_log = logging.getLogger(__name__)


def is_worthwhile(count: int) -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count >= LEAST and (cores or 1) > 1


class SecondCore:
    """Runs one call at a time. After a call that fails, it runs no more."""

    def __init__(self, channel: BufferedRWPair) -> None:
        self._channel = channel
        self._is_busy, self._is_sound = False, True

    def start(self, function: Callable[P, None], *args: P.args, **kwargs: P.kwargs) -> None:
        """The function is found again by its module and name, and the arguments are pickled."""
        if self.has_succeeded():
            self._is_busy = True
            with suppress(OSError):
                pickle.dump((function, args, kwargs), self._channel)
                self._channel.flush()

    def has_succeeded(self) -> bool:
        """Wait for the call that was started."""
        if self._is_busy:
            try:
                cause = pickle.load(self._channel)
            except (OSError, EOFError, pickle.UnpicklingError):
                cause = "its process ended"
            if cause:
                _log.info("going on without the second core: %s", cause)
            self._is_busy, self._is_sound = False, not cause
        return self._is_sound


@contextmanager
def second_core(holding: Sequence[int] = ()) -> Iterator[SecondCore]:
    """The process ends with the block. Until it does, it too keeps the files `holding` open."""
    with ExitStack() as stack:
        ours, theirs = map(stack.enter_context, socket.socketpair())
        ours.setblocking(True)
        with theirs, suppress(OSError):
            process = subprocess.Popen(
                [sys.executable or "", "-c", _START, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *holding],
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
        channel = ours.makefile("rwb")
        try:
            yield SecondCore(channel)
        finally:
            with suppress(OSError):
                channel.close()


def _serve() -> None:
    import gc

    # As on the command line: records and rows are many, and free of cycles.
    gc.set_threshold(50_000, 20, 100)
    ours = socket.socket(fileno=int(sys.argv[1]))
    ours.setblocking(True)
    with ours.makefile("rwb") as channel:
        while channel.peek():
            cause = ""
            try:
                function, args, kwargs = pickle.load(channel)
                function(*args, **kwargs)
            except Exception as error:
                cause = ascii(error)[:300]
            pickle.dump(cause, channel)
            channel.flush()
