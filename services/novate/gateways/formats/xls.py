"""The sheets of a legacy xls workbook, through xlrd."""

import io
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import xlrd

from novate.errors import InputError
from novate.gateways.formats.sheets import Sheet, mark_of
from novate.gateways.formats.sources import MIB, Source, require_at_most

MAX_XLS_BYTES = 32 * MIB
"""The library loads a workbook whole."""


def sheets_of(source: Source) -> list[Sheet]:
    require_at_most(source.name, len(source.data), MAX_XLS_BYTES, "an xls workbook")
    try:
        book = xlrd.open_workbook(
            file_contents=source.data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        marks = [mark_of(book.format_map[xf.format_key].format_str or "") for xf in book.xf_list]
        return [_sheet(each, marks) for each in book.sheets()]
    except Exception as error:  # On a damaged file the library raises whatever it meets.
        cause = f"the workbook is damaged or needs a password ({str(error)[:200]})"
        raise InputError(f"{source.name}: {cause}. Save it as xlsx or CSV.") from None


def _sheet(page: Any, marks: list[str]) -> Sheet:
    sheet = Sheet(page.name, not page.visibility, partial(_values, page))
    sheet.merged = [(top, left, end - 1, side - 1) for top, end, left, side in page.merged_cells]
    sheet.hidden_rows = [row for row, info in page.rowinfo_map.items() if info.hidden]
    for row in range(page.nrows):
        for column, cell in enumerate(page.row(row)):
            sheet.is_empty &= cell.value == ""
            if cell.ctype == xlrd.XL_CELL_ERROR:
                sheet.note_failure(row, column)
            elif cell.ctype == xlrd.XL_CELL_NUMBER and marks[cell.xf_index]:
                sheet.marks.setdefault(row, {})[column] = marks[cell.xf_index]
    return sheet


def _values(page: Any) -> Iterator[Sequence[object]]:
    for row in range(page.nrows):
        yield [_value(cell, page.book.datemode) for cell in page.row(row)]


def _value(cell: Any, datemode: int) -> object:
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype != xlrd.XL_CELL_DATE:
        return cell.value
    try:
        moment = xlrd.xldate_as_datetime(cell.value, datemode)
    except (OverflowError, ValueError):
        return cell.value
    return moment.time() if cell.value < 1 else moment if cell.value % 1 else moment.date()
