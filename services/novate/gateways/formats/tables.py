"""CSV and xlsx files as a header and rows of text, however they were saved."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import islice

from novate.errors import InputError
from novate.gateways.formats.cells import MAX_CELLS, Row, tidy
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source, text_of

MAX_COLUMNS = 1000
TITLE_ROWS = 50
"""The header is among this many first rows that are not blank."""

_SEPARATORS = ",;\t|"
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[ \t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE = 256 * 1024

Known = Callable[[str], bool]


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


class Table:
    """The rows under a header, none shorter than the header. `titles` are the rows above it."""

    def __init__(self, name: str, rows: Iterable[Row], known: Known) -> None:
        filled = [row for row in rows if any(row.cells)]
        start = _header(filled, known)[1]
        self.name = name
        self.titles, self.rows = filled[:start], filled[start + 1 :]
        self.header = filled[start] if filled else Row(1, [])
        self.keys = [key(cell) for cell in self.header.cells]
        self._columns = {name: column for column, name in enumerate(self.keys) if name}
        width = len(self.keys)
        if width > MAX_COLUMNS:
            raise self.fault(self.header, None, f"a table has at most {MAX_COLUMNS} columns")
        if width * len(self.rows) > MAX_CELLS:
            raise InputError(f"{name}: a table has at most {MAX_CELLS:,} cells. Split it.")
        # Exports that were joined end to end repeat their header.
        self.rows = [row for row in self.rows if row.cells != self.header.cells]
        for row in self.rows:
            row.cells.extend([""] * (width - len(row.cells)))

    def regular_rows(self) -> list[Row]:
        """The rows, provided that none has a cell beyond the header."""
        width = len(self.keys)
        for row in self.rows:
            if any(row.cells[width:]):
                cause = f"{len(row.cells)} cells under {width} headings. Quote a cell that holds "
                raise self.fault(row, None, cause + "the separator, such as a decimal comma.")
        return self.rows

    def has(self, *names: str) -> bool:
        return all(key(name) in self._columns for name in names)

    def find(self, *names: str) -> int | None:
        """The column under the first of these headings that the table has."""
        for name in map(key, names):
            if self.keys.count(name) > 1:
                raise self.fault(self.header, self._columns[name], "two columns have this heading")
            if name in self._columns:
                return self._columns[name]
        return None

    def column(self, *names: str) -> int:
        found = self.find(*names)
        if found is None:
            raise self.fault(self.header, None, f"there is no column {names[0]!r}")
        return found

    def fault(self, row: Row, column: int | None, cause: str) -> InputError:
        heading = ""
        if column is not None:
            heading = ", " + (" ".join(self.header.cells[column].split()) or f"column {column + 1}")
        return InputError(f"{self.name}, row {row.number}{heading[:80]}: {cause}")


def read_table(source: Source, options: Options, known: Known, text: str | None = None) -> Table:
    """The header is the row with the most headings for whose key `known` holds."""
    if source.is_zip():
        # Late, so that a CSV file is read without loading the xlsx library.
        from novate.gateways.formats.workbooks import read_sheet

        name, rows = read_sheet(source, options)
        return Table(name, rows, known)
    text = text_of(source, options) if text is None else text
    if max(map(text.count, _SEPARATORS + "\n")) > MAX_CELLS:
        raise InputError(f"{source.name}: a table has at most {MAX_CELLS:,} cells. Split it.")
    if stated := _STATED_SEPARATOR.match(text):
        return Table(source.name, _rows(source.name, text[stated.end() :], stated[1]), known)

    def fit(separator: str) -> tuple[int, int]:
        sample = (row for row in _rows("", text[:_SAMPLE], separator) if any(row.cells))
        rows = list(islice(sample, TITLE_ROWS))
        score, start = _header(rows, known)
        return score, len(rows[start].cells) if rows else 0

    return Table(source.name, _rows(source.name, text, max(_SEPARATORS, key=fit)), known)


def _header(rows: list[Row], known: Known) -> tuple[int, int]:
    """The best score among the first rows, and the first row that has it."""
    scores = [
        sum(map(known, {key(cell) for cell in row.cells[: MAX_COLUMNS + 1]}))
        for row in rows[:TITLE_ROWS]
    ] or [0]
    return max(scores), scores.index(max(scores))


def _rows(name: str, text: str, separator: str) -> Iterator[Row]:
    """Without a `name` this is a trial of the separator, which bad quoting merely ends."""
    # The extra line shows whether a quote was left open: it would swallow it.
    lines = io.StringIO(text + "\n\x00", newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == ["\x00"]:
                return
            if cells and cells[-1].endswith("\x00"):
                raise csv.Error("a quote is never closed")
            yield Row(line, [tidy(cell) if cell else cell for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        if name:
            raise InputError(f"{name}, row {line}: {error}") from None
