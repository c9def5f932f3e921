"""Telling a repeated answer from a new one. The answer itself is the same both times."""

from collections.abc import Iterable, Sequence

from novate_events.outcomes import Answer, Code
from novate_events.record import Record


class Answers(list[Answer]):
    """Answers in order. `repeated` has the places of those that had been given before."""

    def __init__(self, answers: Iterable[Answer] = (), repeated: Iterable[int] = ()) -> None:
        super().__init__(answers)
        self.repeated = list(repeated)
        self._supposed: Sequence[Record] = ()
        """What a dry run would have written."""

    def take(self, more: Sequence[Answer]) -> None:
        self.repeated += [len(self) + place for place in getattr(more, "repeated", ())]
        self.extend(more)

    def part(self, start: int, count: int) -> "Answers":
        places = (place - start for place in self.repeated if start <= place < start + count)
        return Answers(self[start : start + count], places)


def marked(answers: Sequence[Answer], written: Sequence[Record]) -> Answers:
    """A new answer names a later event than all before it, and one of those just `written`."""
    newest, repeated = written[0].seq - 1 if written else float("inf"), []
    for place, answer in enumerate(answers):
        if (answer.seq or 0) > newest:
            newest = answer.seq or 0
        elif answer.code != Code.ID_CONFLICT:
            repeated.append(place)
    return Answers(answers, repeated)
