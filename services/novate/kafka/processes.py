"""A sequencer and workers as child processes, for a demonstration or a measurement."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Self

from novate.errors import UnavailableError

_START_SECONDS = 120
_STOP_SECONDS = 30


class Service:
    """`novate run NAME`, for as long as a `with` lasts."""

    program: Sequence[str] = (sys.executable, "-m", "novate")

    def __init__(
        self,
        name: str,
        location: str,
        options: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        self.name = name
        self._scratch = tempfile.TemporaryDirectory(prefix="novate-")
        self._log = Path(self._scratch.name) / "log"
        words = [*self.program, "run", name, "--ledger", location, *options]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=environment
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._scratch.cleanup()

    def stop(self) -> int:
        self.process.terminate()
        try:
            return self.process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()

    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def logged(self, *messages: str) -> list[dict[str, Any]]:
        """The lines of its log with any of these messages."""
        lines = (line for line in self.output().split("\n")[:-1] if line.startswith("{"))
        return [line for line in map(json.loads, lines) if line["message"] in messages]

    def await_log(self, *messages: str, count: int = 1) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while True:
            has_ended = self.process.poll() is not None
            if len(self.logged(*messages)) >= count:
                return
            if has_ended or time.monotonic() > deadline:
                raise self.failure()
            time.sleep(0.02)

    def failure(self) -> UnavailableError:
        said = [line["cause"] for line in self.logged("failed")] or [self.output()[-2000:]]
        return UnavailableError(f"the {self.name} is not running: {said[0]}")


@contextmanager
def running_services(location: str, workers: int = 1) -> Iterator[None]:
    """Run a Kafka ledger's sequencer and workers. If one fails meanwhile, leaving says why."""
    with ExitStack() as stack:
        names = ["sequencer", *["worker"] * workers]
        services = [stack.enter_context(Service(name, location)) for name in names]
        services[0].await_log("writing", "standing by")
        try:
            yield
        finally:
            failed = [service for service in services if (service.process.poll() or 0) > 0]
            if failed:
                raise failed[0].failure()
