"""A finished report, and its layouts. They are Novate's own, not LCH's."""

import csv
import io
from collections.abc import Callable, Iterator
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

import msgspec
from msgspec import Struct

from novate.errors import InputError
from novate.views.cells import as_text, for_spreadsheet, printable, table_lines
from novate.views.moments import AsOf

Format = Literal["text", "csv", "xml", "xlsx", "json"]
_NAMESPACE = "urn:novate:report:1"
_SHEET_ROWS = 1_048_576


class Section(Struct, frozen=True):
    """Rows, and totals that have only the columns that they are grouped by or add up."""

    title: str
    columns: tuple[str, ...]
    rows: list[dict[str, Any]]
    totals: list[dict[str, Any]]


class Report(Struct, frozen=True):
    """A member's report for a `day`, or its part for one `account`."""

    name: str
    title: str
    clause: str
    member: str
    member_name: str
    account: str | None
    day: date
    as_of: AsOf
    sections: list[Section]

    def render(self, format: Format = "text") -> bytes:
        """The same report always gives the same bytes."""
        if format not in FORMATS:
            raise InputError(f"a report is {', '.join(FORMATS)}, not {format!r:.40}")
        return FORMATS[format][0](self)


def _heading(report: Report) -> dict[str, str]:
    return {
        "report": report.name,
        "title": report.title,
        "clause": report.clause,
        "member": report.member,
        "name": report.member_name,
        **({"account": report.account} if report.account else {}),
        "day": as_text(report.day),
        "event": str(report.as_of.seq),
        "recorded": as_text(report.as_of.at),
    }


def _lines(section: Section) -> Iterator[tuple[str, dict[str, Any]]]:
    yield from (("row", row) for row in section.rows)
    yield from (("total", row) for row in section.totals)


def _text(report: Report) -> bytes:
    whose = f"{report.account or report.member}, {printable(report.member_name)}"
    lines = [
        f"{report.name}: {report.title} ({report.clause})",
        f"For {whose}, on {report.day}.",
        f"As of event {report.as_of.seq}, {as_text(report.as_of.at)}.",
    ]
    for section in report.sections:
        table = table_lines(section.columns, [*section.rows, *section.totals])
        if section.totals:
            table.insert(len(section.rows) + 1, "Totals ".ljust(len(table[0]), "-"))
        lines += ["", section.title, *table]
    return "\n".join([*lines, ""]).encode()


def _csv(report: Report) -> bytes:
    """One table, in which each line says whose it is and whether it is a row or a total."""
    columns = list(dict.fromkeys(c for section in report.sections for c in section.columns))
    text, about = io.StringIO(), (report.name, report.member, report.member_name, report.as_of.seq)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["for_report", "for_member", "for_name", "as_of", "section", "line", *columns])
    for section in report.sections:
        for kind, row in _lines(section):
            cells = *about, section.title, kind, *map(row.get, columns)
            writer.writerow(map(for_spreadsheet, cells))
    return text.getvalue().encode()


def _xml(report: Report) -> bytes:
    from novate.gateways.formats.markup import tag, write_xml

    def lines(section: Section) -> Iterator[Any]:
        for kind, row in _lines(section):
            yield tag(kind, *(tag(c, as_text(v)) for c, v in row.items() if v is not None))

    sections = (tag("section", *lines(each), title=each.title) for each in report.sections)
    return write_xml(_NAMESPACE, tag("report", *sections, **_heading(report)))


def _xlsx(report: Report) -> bytes:
    """A sheet for each section. A figure that a spreadsheet would round is written as text."""
    from xlsxwriter import Workbook

    file = io.BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"created": datetime.combine(report.day, datetime.min.time())})
        bold, days = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        figures: dict[int, Any] = {}
        cover = book.add_worksheet("Report")
        for number, (name, value) in enumerate(_heading(report).items()):
            cover.write_string(number, 0, name, bold)
            cover.write_string(number, 1, value)
        for section in report.sections:
            if len(section.rows) + len(section.totals) >= _SHEET_ROWS:
                raise InputError(f"{section.title} has more rows than a sheet holds: ask for csv")
            sheet = book.add_worksheet(section.title[:31])
            sheet.write_row(0, 0, ["line", *section.columns], bold)
            sheet.freeze_panes(1, 0)
            for number, (kind, row) in enumerate(_lines(section), 1):
                for place, cell in enumerate([kind, *map(row.get, section.columns)]):
                    if isinstance(cell, Decimal | int) and _fits_a_float(cell):
                        places = len(as_text(cell).partition(".")[2])
                        if places not in figures:
                            shape = f"#,##0.{'0' * places}".rstrip(".")
                            figures[places] = book.add_format({"num_format": shape})
                        sheet.write_number(number, place, cell, figures[places])
                    elif type(cell) is date:
                        sheet.write_datetime(number, place, cell, days)
                    elif cell is not None:
                        sheet.write_string(number, place, as_text(cell))
        for sheet in book.worksheets():
            sheet.autofit()
    return file.getvalue()


def _fits_a_float(figure: Decimal | int) -> bool:
    return not isinstance(figure, bool) and Decimal(f"{float(figure):.15g}") == figure


FORMATS: dict[str, tuple[Callable[[Report], bytes], str, str]] = {
    "text": (_text, "txt", "text/plain"),
    "csv": (_csv, "csv", "text/csv"),
    "xml": (_xml, "xml", "application/xml"),
    "xlsx": (_xlsx, "xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "json": (msgspec.json.encode, "json", "application/json"),
}
"""Each format's writer, the ending of its files, and its media type."""
