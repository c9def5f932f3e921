"""What a reader leaves out of a file, counted under a reason, so that nothing goes unsaid."""

from collections import Counter
from collections.abc import Callable

_NAMED = 5


class Omissions:
    """One warning for each reason, however long the file is."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._counts: Counter[str] = Counter()
        self._first: dict[str, list[str]] = {}

    def add(self, reason: str, what: str) -> None:
        """`what` finds the thing in the file, as `row 7` does."""
        self._counts[reason] += 1
        if self._counts[reason] <= _NAMED:
            self._first.setdefault(reason, []).append(what)

    def tell(self, warn: Callable[[str], None]) -> None:
        for reason, count in self._counts.items():
            more = f" and {count - _NAMED:,} more" if count > _NAMED else ""
            warn(f"{self._file}: left out, {reason}: {', '.join(self._first[reason])}{more}")


def quoted(text: str) -> str:
    """A cell as a message shows it: short, and unable to steer a terminal."""
    shown = "".join(c if c.isprintable() else "?" for c in text[:60])
    return f'"{shown}{"..." if len(text) > 60 else ""}"'
