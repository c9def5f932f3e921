"""What the two kinds of workbook have in common: a sheet, and how it shows its values."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

_CURRENCY = re.compile(r'\[\$([€£$¥]|[A-Z]{3})[-\]]|" ?([€£$¥]|[A-Z]{3}) ?"|(?<![\[_$])([€£$¥])')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
_SCALE = re.compile(r"%|‰|bps?|k|m[mn]?|mio|bn?|(?:thousand|million|billion)s?", re.IGNORECASE)
_DIVIDED = re.compile(r"[0#?],+(?![0#?,])")

WRITTEN = " "
"""Starts the mark of a scale that a format only writes, as in `0.5" bp"`, and does not apply."""


@dataclass
class Sheet:
    """Rows and columns count from 0. `values` gives every row, from the sheet's first cell."""

    name: str
    is_visible: bool
    values: Callable[[], Iterable[Sequence[object]]]
    is_empty: bool = True
    fault: str = ""
    """Why it cannot be read, as it follows the sheet's name. This matters only if it is chosen."""
    marks: dict[int, dict[int, str]] = field(default_factory=dict)
    """By row and column, what `mark_of` gives for a number's format."""
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The top, left, bottom and right of each merged range."""
    hidden_rows: list[int] = field(default_factory=list)

    def note_failure(self, row: int, column: int) -> None:
        cause = "a formula has failed or has no result. Recalculate it."
        self.fault = self.fault or f", cell {_letters(column)}{row + 1}: {cause}"


def mark_of(number_format: str) -> str:
    """`%` if a format shows a fraction as a percentage; or else the scale or currency it writes."""
    bare = _LITERAL.sub("", number_format)
    if "%" in bare:
        return "%"
    shown = number_format.partition(";")[0]
    written = "".join(each.strip('"\\') for each in _LITERAL.findall(shown) if each[0] in '"\\')
    words: list[str] = re.findall(r"[%‰]|[^\W\d]+", written)
    scale = next(filter(_SCALE.fullmatch, words), None)
    # Commas after the last digit divide what is shown, and the stored number is then the true one.
    if scale and not _DIVIDED.search(bare):
        return WRITTEN + scale.lower()
    found = _CURRENCY.search(number_format)
    return "".join(found.groups("")) if found else ""


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
