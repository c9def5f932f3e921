"""One sheet of an xlsx workbook, as rows of text."""

import io
import re
from datetime import date, datetime, time
from decimal import Decimal

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from novate.errors import InputError
from novate.gateways.formats.cells import MAX_CELLS, Figure, Row, tidy
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source, members

_CELL = re.compile(rb"<(?:\w+:)?c\s[^<>]*?\br\s*=\s*[\"']([A-Za-z]+)(\d{1,12})[\"'][^<>]*(?<!/)>")
_FAILED = re.compile(rb"<(?:\w+:)?c\s([^<>]*\bt=[\"']e[\"'][^<>]*)>")
_UNWORKED = re.compile(rb"<c\s([^<>]*)><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>")


def read_sheet(source: Source, options: Options) -> tuple[str, list[Row]]:
    """The place and the rows of the sheet that was asked for, or of the only one with data."""
    for part, xml in members(source):
        if part.startswith("xl/") and b"sheetData" in xml:
            _check(source.name, xml)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if options.sheet is not None:
            names = [n for n in book.sheet_names if n.casefold() == options.sheet.casefold()]
        names = [n for n in names if book.get_sheet_by_name(n).height] or names[:1]
        if len(names) != 1:
            listed = ", ".join(names or book.sheet_names)
            raise InputError(f"{source.name}: pass --sheet with one of its sheets: {listed}")
        cells = book.get_sheet_by_name(names[0]).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"{source.name}: the workbook is damaged ({error})") from None
    rows = [Row(number, [_text(cell) for cell in row]) for number, row in enumerate(cells, 1)]
    return f"{source.name}, sheet {names[0]}", rows


def _check(name: str, xml: bytes) -> None:
    """Refuse what the library would fill memory with, or hand over as an empty cell."""
    height = width = 0
    for found in _CELL.finditer(xml):
        height = max(height, int(found[2]))
        letters = reversed(found[1][:8].upper())
        width = max(width, sum((letter - 64) * 26**place for place, letter in enumerate(letters)))
        if height * width > MAX_CELLS:
            raise InputError(f"{name}: a sheet spans at most {MAX_CELLS:,} cells, empty ones too")
    unworked = (each for each in _UNWORKED.finditer(xml) if b't="str"' not in each[1])
    if broken := _FAILED.search(xml) or next(unworked, None):
        place = re.search(rb"\br=.([A-Z]+\d+)", broken[1])
        cell = f", cell {place[1].decode()}" if place else ""
        raise InputError(f"{name}{cell}: a formula has failed or has no result. Recalculate it.")


def _text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, int | float):
        # A spreadsheet shows 15 digits. What a binary fraction holds beyond them is noise.
        return Figure(f"{Decimal(f'{cell:.15g}'):f}")
    if isinstance(cell, datetime | date | time):
        return cell.isoformat()
    return tidy(str(cell))
