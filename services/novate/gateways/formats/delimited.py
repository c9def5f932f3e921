"""The rows of a CSV file, with whichever separator, one at a time."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain

from novate.errors import InputError
from novate.gateways.formats.cells import MAX_CELLS, Row, Rows, tidy, too_many_cells

MAX_LINE = 1_000_000
"""Characters. A line is split whole, so a longer one could fill memory with its cells."""

_SEPARATORS = ",;\t|"
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*(?=[\r\n])', re.IGNORECASE)
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SAMPLE = 256 * 1024


def rows_of(name: str, text: str, fit: Callable[[Iterable[Row]], tuple[int, int]]) -> Rows:
    """The separator is the one that the file states, or else the one whose rows `fit` best."""
    if stated := _STATED_SEPARATOR.match(text):
        separator, start = stated[1], stated.end()
    else:
        separator, start = max(_SEPARATORS, key=lambda each: fit(_trial(text, each))), 0
    # Without quotes the cells can be counted unread. With them, the table counts as it reads.
    if '"' not in text and text.count(separator) + text.count("\n") > MAX_CELLS:
        raise too_many_cells(name)
    clean = str.strip if text.isascii() and '="' not in text else tidy
    return lambda: _rows(name, _lines(text, start), separator, clean)


def _trial(text: str, separator: str) -> Iterator[Row]:
    """Bad quoting merely ends the trial of a separator."""
    try:
        yield from _rows("", _lines(text[:_SAMPLE], 0), separator, tidy)
    except InputError:
        return


def _lines(text: str, start: int) -> Iterator[str]:
    for found in _LINE.finditer(text, start):
        if len(line := found[0]) > MAX_LINE:
            raise csv.Error(f"a line has at most {MAX_LINE:,} characters")
        yield line


def _rows(
    name: str, lines: Iterable[str], separator: str, clean: Callable[[str], str]
) -> Iterator[Row]:
    # The extra line shows whether a quote was left open: it would swallow it.
    reader = csv.reader(chain(lines, ["\x00"]), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\x00"]:
                return
            if cells and cells[-1].endswith("\x00"):
                raise csv.Error("a quote is never closed")
            yield Row(line, list(map(clean, cells)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {line}: {error}") from None
