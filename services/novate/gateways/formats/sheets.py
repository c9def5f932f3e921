"""What the two kinds of workbook have in common: a sheet, and how it shows its values."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

_CURRENCY = re.compile(r'\[\$([€£$¥]|[A-Z]{3})[-\]]|" ?([€£$¥]|[A-Z]{3}) ?"|(?<![\[_$])([€£$¥])')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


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
    """`%` if a format shows a fraction as a percentage, or the currency that it shows, if any."""
    if "%" in _LITERAL.sub("", number_format):
        return "%"
    found = _CURRENCY.search(number_format)
    return "".join(found.groups("")) if found else ""


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)
