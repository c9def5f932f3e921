"""The rows and cells that a CSV file and a workbook are both read into."""

import re
import unicodedata
from typing import NamedTuple

MAX_CELLS = 10_000_000


class Row(NamedTuple):
    """`number` is the line of a text file on which the row starts, or its row in a sheet."""

    number: int
    cells: list[str]


class Figure(str):
    """A number that a workbook stores as one, so that its point is a decimal point."""


def tidy(cell: str) -> str:
    """A cell without padding, invisible marks, or the formula with which Excel keeps text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060]", "", cell))
        cell = re.sub("[\xa0\u202f\u2009]", " ", cell)
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
