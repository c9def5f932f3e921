"""Rows as a workbook of either kind. A cell is a value, or a value and its number format."""

import io

import xlsxwriter
import xlwt


def xlsx(rows, merged=(), hidden=(), top=0, left=0):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Data")
        for span in merged:
            sheet.merge_range(*span, "")
        for row, column, value, shown in _cells(rows):
            sheet.write(top + row, left + column, value, book.add_format({"num_format": shown}))
        for row in hidden:
            sheet.set_row(row, options={"hidden": True})
    return file.getvalue()


def xls(rows, merged=(), hidden=(), top=0, left=0):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for first_row, first_column, last_row, last_column in merged:
        sheet.merge(first_row, last_row, first_column, last_column)
    for row, column, value, shown in _cells(rows):
        sheet.write(top + row, left + column, value, xlwt.easyxf(num_format_str=shown))
    for row in hidden:
        sheet.row(row).hidden = True
    book.save(file)
    return file.getvalue()


def _cells(rows):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            yield row, column, *(cell if isinstance(cell, tuple) else (cell, "General"))


KINDS = {"xlsx": xlsx, "xls": xls}
