"""The rows and cells that a CSV file and a workbook are both read into."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from typing import NamedTuple

from novate.errors import InputError

MAX_CELLS = 10_000_000


class Row(NamedTuple):
    """`number` is the line of a text file on which the row starts, or its row in a sheet."""

    number: int
    cells: list[str]


Rows = Callable[[], Iterator[Row]]
"""Reads a file's rows from the start, each time that it is called."""


class Shown(str):
    """A workbook's cell, with what its text does not tell."""

    unit = ""
    """The currency that its format shows."""
    is_shared = False
    """Whether it comes from a cell above, with which it is merged."""


class Figure(Shown):
    """A number that a workbook stores as one, so that its point is a decimal point."""


COVERED = Shown()
"""An empty cell that is merged with one on its left."""


def too_many_cells(name: str) -> InputError:
    return InputError(f"{name}: a table has at most {MAX_CELLS:,} cells. Split it.")


def tidy(cell: str) -> str:
    """A cell without padding, invisible marks, or the formula with which Excel keeps text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", re.sub("[\u200b\u200e\u200f\u2060]", "", cell))
        cell = re.sub("[\xa0\u202f\u2009]", " ", cell)
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell
