"""A header and rows of text, from a CSV file or a workbook, however it was saved."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice

from novate.errors import InputError
from novate.gateways.formats import delimited
from novate.gateways.formats.cells import MAX_CELLS, Row, Rows, too_many_cells
from novate.gateways.formats.omissions import Omissions, quoted
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source, text_of

MAX_COLUMNS = 1000
TITLE_ROWS = 50
"""The header is among this many first rows that are not blank."""

Known = Callable[[str], bool]


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).casefold()


class Table:
    """The rows under a header, none shorter than the header. `titles` are the rows above it.

    Exports that were joined end to end have a header each. They become one table with all their
    columns, and `headers` keeps each as it was written. `names` are the headings once the
    caller's mapping is applied. No row is kept in memory unless a reader asks for `rows`.
    """

    def __init__(self, name: str, read: Rows, known: Known, options: Options) -> None:
        self.name, self._read, self._known = name, read, known
        self.omissions = Omissions(name)
        self.opening = list(islice(self._filled(), TITLE_ROWS))
        best = self.opening[_header(self.opening, known)[1]] if self.opening else Row(1, [])
        self._words = {word for c in best.cells if key(c) for word in (c.lower(), key(c))}
        self._best = best
        self.headers: list[Row] = []
        self.titles: list[Row] = []
        self.header = Row(best.number, [])
        self._places: dict[int, list[int]] = {}
        self._survey()
        self.names = self._mapped(options)
        self.keys = [key(cell) for cell in self.names]
        self._columns = {name: column for column, name in enumerate(self.keys) if name}
        self._account_for_titles()

    def stream(self) -> Iterator[Row]:
        """The rows, read afresh from the file."""
        width, places = len(self.keys), None
        in_order = True
        for row in self._filled():
            if row.number in self._places:
                places = self._places[row.number]
                in_order = places == list(range(width))
            elif places is not None and in_order:
                row.cells.extend([""] * (width - len(row.cells)))
                yield row
            elif places is not None:
                cells = [""] * width
                for place, cell in zip(places, row.cells, strict=False):
                    cells[place] = cell
                yield Row(row.number, cells + row.cells[len(places) :])

    def regular(self, rows: Iterable[Row]) -> Iterator[Row]:
        """These rows, provided that none has a cell beyond the header."""
        width = len(self.keys)
        for row in rows:
            if any(row.cells[width:]):
                cause = f"{len(row.cells)} cells under {width} headings. Quote a cell that holds "
                raise self.fault(row, None, cause + "the separator, such as a decimal comma.")
            yield row

    @cached_property
    def rows(self) -> list[Row]:
        return list(self.stream())

    def regular_rows(self) -> list[Row]:
        return list(self.regular(self.rows))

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

    def heading(self, column: int) -> str:
        return " ".join(self.header.cells[column].split()) or f"column {column + 1}"

    def fault(self, row: Row, column: int | None, cause: str) -> InputError:
        heading = "" if column is None else f", {self.heading(column)}"
        return InputError(f"{self.name}, row {row.number}{heading[:80]}: {cause}")

    def leave_out(self, row: Row, reason: str) -> None:
        self.omissions.add(reason, f"row {row.number}")

    def leave_out_other_columns(self, *used: int | None) -> None:
        """Name each column that holds something and is not one of these."""
        others = (column for column in range(len(self.keys)) if column not in used)
        filled = [column for column in others if any(row.cells[column] for row in self.rows)]
        if filled:
            headings = ", ".join(quoted(self.heading(column)) for column in filled)
            self.omissions.add("as columns that are not read", headings)

    def _filled(self) -> Iterator[Row]:
        return (row for row in self._read() if any(row.cells))

    def _survey(self) -> None:
        """Find the headers, and hold the table to its limits, before any row is kept."""
        columns: dict[tuple[str, int], int] = {}
        height = 0
        for row in self._filled():
            if self._is_header(row):
                self._places[row.number] = self._add_header(row, columns)
            elif self.headers:
                height += 1
                if height * len(columns) > MAX_CELLS:
                    raise too_many_cells(self.name)
            else:
                self.titles.append(row)

    def _is_header(self, row: Row) -> bool:
        """The best header, and any row that mostly repeats its words."""
        if row.cells == self._best.cells:
            return True
        if len(self._words.intersection(map(str.lower, row.cells))) < 2:
            return False
        ours, best = ({key(cell) for cell in each.cells} - {""} for each in (row, self._best))
        return 2 * len(ours & best) > min(len(ours), len(best)) or all(map(self._known, ours))

    def _add_header(self, row: Row, columns: dict[tuple[str, int], int]) -> list[int]:
        """Where each of its columns stands in the whole table."""
        if not self.headers:
            self.header = Row(row.number, [])
        if not self.headers or row.cells != self.headers[-1].cells:
            self.headers.append(row)
        seen: Counter[str] = Counter()
        places = []
        for cell in row.cells:
            seen[key(cell)] += 1
            places.append(columns.setdefault((key(cell), seen[key(cell)]), len(columns)))
            if len(columns) > len(self.header.cells):
                self.header.cells.append(cell)
            if len(columns) > MAX_COLUMNS:
                raise self.fault(row, None, f"a table has at most {MAX_COLUMNS} columns")
        return places

    def _mapped(self, options: Options) -> list[str]:
        """A column with no heading, or one of punctuation alone, is mapped as `column 3`."""
        names = list(self.header.cells)
        keys = [key(cell) or f"column{place}" for place, cell in enumerate(names, 1)]
        for heading, field in options.columns.items():
            if keys.count(key(heading)) != 1:
                count = "two columns are" if key(heading) in keys else "no column is"
                raise self.fault(self.header, None, f"--map: {count} called {quoted(heading)}")
            names[keys.index(key(heading))] = field
        return names

    def _account_for_titles(self) -> None:
        """A row that looks like those below the header is data, as in a file that was sorted."""
        if not self.titles:
            return
        below = islice(self.stream(), TITLE_ROWS)
        shapes = {each for row in below for each in _shapes(row)}
        width = sum(map(bool, self.keys))
        for row in self.titles:
            alike = [shape for _, shape in _shapes(row) & shapes]
            has_figure = width > 2 or any("9" in shape for shape in alike)
            if 2 * len(alike) > width and has_figure:
                cause = f"it looks like data, but stands above the header in row {self.header[0]}"
                raise self.fault(row, None, f"{cause}. Move it below, or delete it.")
            text = " ".join(filter(None, row.cells))
            self.omissions.add("as a title above the header", f"row {row.number} {quoted(text)}")


def _shapes(row: Row) -> set[tuple[int, str]]:
    """Each cell's column and outline: `AAA/house` is `a/a`, and any number or date is `9`."""
    outlines = (re.sub(r"[-+]?\d[\d.,:/-]*", "9", cell[:80]) for cell in row.cells)
    words = (re.sub(r"(?:[^\W\d]| )+", "a", outline) for outline in outlines)
    return {(column, shape) for column, shape in enumerate(words) if shape}


def read_table(source: Source, options: Options, known: Known, text: str | None = None) -> Table:
    """The header is the row with the most headings for whose key `known` holds.

    Once it has read the table, the caller tells its `omissions`.
    """
    mapped = set(map(key, options.columns))

    def is_known(name: str) -> bool:
        return name in mapped or known(name)

    if source.is_workbook():
        # Late, so that a CSV file is read without loading the libraries for workbooks.
        from novate.gateways.formats.workbooks import read_sheet

        name, rows = read_sheet(source, options)
        return Table(name, rows, is_known, options)

    def fit(sample: Iterable[Row]) -> tuple[int, int]:
        first = list(islice((row for row in sample if any(row.cells)), TITLE_ROWS))
        score, start = _header(first, is_known)
        return score, len(first[start].cells) if first else 0

    text = text_of(source, options) if text is None else text
    return Table(source.name, delimited.rows_of(source.name, text, fit), is_known, options)


def _header(rows: Sequence[Row], known: Known) -> tuple[int, int]:
    """The best score among these rows, and the first row that has it."""
    scores = [sum(map(known, {key(cell) for cell in row.cells[: MAX_COLUMNS + 1]})) for row in rows]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)
