"""One sheet of a workbook as rows of text, which say what the sheet shows."""

from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal

from novate.errors import InputError
from novate.gateways.formats.cells import COVERED, Figure, Row, Rows, Shown, tidy
from novate.gateways.formats.options import Options
from novate.gateways.formats.sheets import WRITTEN, Sheet
from novate.gateways.formats.sources import Source


def read_sheet(source: Source, options: Options) -> tuple[str, Rows]:
    """The place and the rows of the sheet that was asked for, or of the only one with data."""
    # Late, so that each kind of workbook loads only its own library.
    if source.is_zip():
        from novate.gateways.formats.xlsx import sheets_of
    else:
        from novate.gateways.formats.xls import sheets_of

    sheet = _chosen(source.name, sheets_of(source), options)
    place = f"{source.name}, sheet {sheet.name}"
    if sheet.fault:
        raise InputError(place + sheet.fault)
    if sheet.hidden_rows:
        count, first = len(sheet.hidden_rows), min(sheet.hidden_rows) + 1
        options.warn(f"{place}: hidden rows are read too: {count:,}, from row {first} on")
    return place, lambda: _rows(sheet)


def _chosen(file: str, sheets: list[Sheet], options: Options) -> Sheet:
    if options.sheet is not None:
        found = [each for each in sheets if each.name.casefold() == options.sheet.casefold()]
    else:
        visible = [each for each in sheets if each.is_visible]
        found = [each for each in visible if not each.is_empty] or visible[:1]
        if hidden := [each.name for each in sheets if not (each.is_visible or each.is_empty)]:
            options.warn(f"{file}: left out, as hidden sheets: {', '.join(hidden)}")
    if len(found) != 1:
        listed = ", ".join(each.name for each in found or sheets)
        raise InputError(f"{file}: pass --sheet with one of its sheets: {listed}")
    return found[0]


def _rows(sheet: Sheet) -> Iterator[Row]:
    """A value that is merged downwards belongs to each row that has something of its own."""
    waiting = sorted(sheet.merged, reverse=True)
    reaching: dict[int, tuple[int, int, str]] = {}
    for number, values in enumerate(sheet.values()):
        marks = sheet.marks.get(number, {})
        cells = [_text(value, marks.get(column, "")) for column, value in enumerate(values)]
        has_own = any(cells)
        reaching = {left: each for left, each in reaching.items() if each[0] >= number}
        while waiting and waiting[-1][0] <= number:
            _, left, bottom, right = waiting.pop()
            if left < len(cells) and cells[left]:
                reaching[left] = bottom, right, _shared(cells[left])
        for left, (_, right, text) in reaching.items() if has_own else ():
            cells += [""] * (left + 1 - len(cells))
            cells[left] = cells[left] or text
            for column in range(left + 1, min(right + 1, len(cells))):
                cells[column] = cells[column] or COVERED
        yield Row(number + 1, cells)


def _shared(text: str) -> str:
    copy = Figure(text) if isinstance(text, Figure) else Shown(text)
    copy.unit, copy.is_shared = getattr(text, "unit", ""), True
    return copy


def _text(value: object, mark: str) -> str:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        # A spreadsheet shows 15 digits. What a binary fraction holds beyond them is noise.
        number = Decimal(f"{value:.15g}")
        if not number.is_finite():
            return str(value)
        if mark == "%":
            return Figure(f"{number.scaleb(2):f}%")
        if mark == f"{WRITTEN}%":
            return Figure(f"{number:f}%")
        if mark.startswith(WRITTEN):
            return f"{number:f}{mark}"
        figure = Figure(f"{number:f}")
        if mark:
            figure.unit = mark
        return figure
    return value.isoformat() if isinstance(value, datetime | date | time) else str(value)
