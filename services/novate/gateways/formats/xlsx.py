"""The sheets of an xlsx workbook.

calamine gives the values. It does not tell formats, failed formulas or a sheet's size before it
is loaded, so those are read from the workbook's XML here.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial

from lxml import etree
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from novate.errors import InputError
from novate.gateways.formats.cells import MAX_CELLS
from novate.gateways.formats.sheets import Sheet, mark_of
from novate.gateways.formats.sources import Source

_ADDRESS = re.compile(r"\$?([A-Za-z]{1,8})\$?(\d{1,12})")
_BUILT_IN = {"9": "%", "10": "%"}
_DAMAGE = (zipfile.BadZipFile, zlib.error, etree.XMLSyntaxError, LookupError, ValueError)


def sheets_of(source: Source) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            return list(_sheets(source, archive))
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged(source, error) from None


def _damaged(source: Source, error: Exception) -> InputError:
    return InputError(f"{source.name}: the workbook is damaged ({str(error)[:200]})")


def _sheets(source: Source, archive: zipfile.ZipFile) -> Iterator[Sheet]:
    parts = {
        each.get("Id"): posixpath.normpath(posixpath.join("/xl", each.get("Target", "")))[1:]
        for each in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    }
    marks = _marks(archive) if "xl/styles.xml" in archive.namelist() else []

    @cache
    def loaded(name: str) -> CalamineSheet:
        try:
            return CalamineWorkbook.from_filelike(io.BytesIO(source.data)).get_sheet_by_name(name)
        except CalamineError as error:
            raise _damaged(source, error) from None

    def values(name: str) -> Iterator[Sequence[object]]:
        if start := loaded(name).start:
            margin = [""] * start[1]
            yield from ([*margin, *row] for row in loaded(name).iter_rows())

    surveyed: set[str] = set()
    for each in _elements(archive, "xl/workbook.xml", "sheet"):
        name = each.get("name", "")
        [part] = (parts[str(v)] for k, v in each.items() if str(k).endswith("}id"))
        if not surveyed.isdisjoint((name, part)):
            raise ValueError(f"it lists the sheet {name} twice")
        surveyed |= {name, part}
        sheet = Sheet(name, each.get("state", "visible") == "visible", partial(values, name))
        _survey(sheet, _elements(archive, part, "c", "row", "mergeCell"), marks)
        yield sheet


def _elements(archive: zipfile.ZipFile, part: str, *names: str) -> Iterator[etree._Element]:
    """Each is dropped once it has been looked at, so that a long sheet is never held whole."""
    with archive.open(part) as file:
        tags = [f"{{*}}{name}" for name in names]
        for _, element in etree.iterparse(file, tag=tags, resolve_entities=False, no_network=True):
            yield element
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]


def _marks(archive: zipfile.ZipFile) -> list[str]:
    """The mark of each style, by its number."""
    formats, marks = dict(_BUILT_IN), []
    for each in _elements(archive, "xl/styles.xml", "numFmt", "xf"):
        parent = each.getparent()
        within = "" if parent is None else etree.QName(parent).localname
        if within == "numFmts":
            formats[each.get("numFmtId", "")] = mark_of(each.get("formatCode", ""))
        elif within == "cellXfs":
            marks.append(formats.get(each.get("numFmtId", ""), ""))
    return marks


def _survey(sheet: Sheet, elements: Iterator[etree._Element], marks: list[str]) -> None:
    row = column = height = width = 0
    for element in elements:
        if element.tag.endswith("row"):
            row = int(element.get("r") or row + 1)
            if element.get("hidden") in ("1", "true"):
                sheet.hidden_rows.append(row - 1)
            column = 0
            continue
        if element.tag.endswith("mergeCell"):
            corners = element.get("ref", "").split(":")
            sheet.merged.append((*_position(corners[0]), *_position(corners[-1])))
            continue
        # A cell or a row that gives no address follows the one before it.
        if address := element.get("r"):
            row, column = _position(address)
        elif column == 0 and (parent := element.getparent()) is not None:
            row = int(parent.get("r") or row + 1) - 1
        if len(element):
            sheet.is_empty = False
            height, width = max(height, row + 1), max(width, column + 1)
            if height * width > MAX_CELLS:
                sheet.fault = f": a sheet spans at most {MAX_CELLS:,} cells, empty ones too"
                return
            if _has_failed(element):
                sheet.note_failure(row, column)
            style = int(element.get("s") or 0)
            if style < len(marks) and marks[style]:
                sheet.marks.setdefault(row, {})[column] = marks[style]
        column += 1


def _has_failed(cell: etree._Element) -> bool:
    if cell.get("t") in ("e", "str", "inlineStr"):
        return cell.get("t") == "e"
    return cell[0].tag.endswith("f") and not cell.findtext("{*}v")


def _position(address: str) -> tuple[int, int]:
    found = _ADDRESS.fullmatch(address)
    if not found:
        raise ValueError(f"no cell is called {address[:20]!a}")
    return int(found[2]) - 1, _column(found[1].upper())


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    return sum((ord(c) - 64) * 26**place for place, c in enumerate(reversed(letters))) - 1
