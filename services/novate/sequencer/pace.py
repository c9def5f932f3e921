"""How many commands go into one Kafka transaction, and cutting the messages to fit."""

from collections import deque
from collections.abc import Iterable, Iterator

from aiokafka import ConsumerRecord
from msgspec import Struct, field

from novate.sequencer import wire
from novate.sequencer.answers import Answers
from novate.sequencer.core import BATCH
from novate.sequencer.decisions import Request

_MOST = 8 * BATCH
"""Commands in one transaction, when there is a backlog. Each takes several round trips."""

_QUICK_SECONDS = 1
SLOW_SECONDS = 4


class Pace:
    """Under a quota or on a slow link, a full batch would time out every time it was tried."""

    def __init__(self) -> None:
        self.most = _MOST

    def committed(self, commands: int, seconds: float) -> None:
        if commands and seconds > SLOW_SECONDS:
            self.most = max(1, min(self.most, int(commands * SLOW_SECONDS / seconds)))
        elif seconds < _QUICK_SECONDS and commands >= self.most:
            self.most = min(_MOST, self.most + self.most // 2 + 1)

    def timed_out(self, commands: int) -> None:
        if commands:
            self.most = max(1, min(self.most, commands) // 8)


class _Asked(Struct):
    message: ConsumerRecord
    requests: list[Request]
    answers: Answers = field(default_factory=Answers)


class Backlog:
    """The messages that wait for their answers.

    One that is larger than a batch is decided over several, and answered with the last. Its offset
    moves only then: a successor reads it again, and gives the known ids their first answers.
    """

    def __init__(self) -> None:
        self._unread: deque[ConsumerRecord] = deque()
        self._open: deque[_Asked] = deque()

    def __bool__(self) -> bool:
        return bool(self._unread or self._open)

    def add(self, messages: Iterable[ConsumerRecord]) -> None:
        self._unread += messages

    def take(self, most: int) -> list[Request]:
        """The next requests. A message is cut only if it is over the limit, and not atomic."""
        taken: list[Request] = []
        for asked in self._waiting():
            rest = asked.requests[len(asked.answers) :]
            if len(rest) > most and not rest[0].atomic:
                return taken + rest[: most - len(taken)]
            taken += rest
            if len(taken) >= most:
                break
        return taken

    def answer(self, answers: Answers) -> list[tuple[ConsumerRecord, Answers]]:
        """Given the answers to what was taken, the messages that now have all of theirs."""
        start, whole = 0, []
        while self._open:
            asked = self._open[0]
            wanted = len(asked.requests) - len(asked.answers)
            asked.answers.take(answers.part(start, wanted))
            start += wanted
            if len(asked.answers) < len(asked.requests):
                break
            whole.append((self._open.popleft().message, asked.answers))
        return whole

    def _waiting(self) -> Iterator[_Asked]:
        yield from list(self._open)
        while self._unread:
            message = self._unread.popleft()
            self._open.append(_Asked(message, wire.requests_in(message)))
            yield self._open[-1]
