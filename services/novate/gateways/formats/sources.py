"""The bytes of a file, of standard input or of an archive's members, and their text."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple

from novate.errors import InputError
from novate.gateways.formats.options import Options

MIB = 2**20
MAX_FILE_BYTES = 512 * MIB
MAX_UNPACKED_BYTES = 256 * MIB
MAX_MEMBERS = 1000

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_XLS = b"\xd0\xcf\x11\xe0"
_FOREIGN = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it, or use zip",
    b"%PDF": "is a PDF. Export the data as CSV or xlsx",
}
# What text in another code page looks like when it is read as Windows-1252.
_GARBLED = re.compile(
    r"[^\x00-\x7fÀ-ÿŒœ€£¥§°«»¼½¾\xa0\u2013\u2014\u2018\u2019“”…]"
    r"|[À-ÿ]{3}|[a-z][À-ÞŒ]|[£¥§¼½¾][A-Za-zÀ-ÿ]|[A-Za-z][£¥§¼½¾][a-z]|[ÂÃ][^\x00-\x7fÀ-ÿ]"
)


class Source(NamedTuple):
    """A file's bytes, and what to call it in a message."""

    name: str
    data: bytes

    def is_zip(self) -> bool:
        return self.data.startswith(_ZIP)

    def is_workbook(self) -> bool:
        """Of the files that `unpacked` gives, only a workbook is still an archive."""
        return self.data.startswith((*_ZIP, _XLS))

    def is_xml(self) -> bool:
        start = self.data[:4096].decode(marked_encoding(self.data) or "utf-8", errors="replace")
        return start.lstrip("\ufeff \t\r\n").startswith("<")


def load(path: FilePath) -> Source:
    """A file, or standard input for `-`."""
    name = os.fspath(path)
    try:
        if name == "-":
            name, data = "standard input", sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with open(name, "rb") as file:
                size = os.fstat(file.fileno()).st_size
                require_at_most(name, size, MAX_FILE_BYTES, "a file")
                data = file.read(size or MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None
    require_at_most(name, len(data), MAX_FILE_BYTES, "a file")
    return Source(name, data)


def require_at_most(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"{name}: {what} is at most {limit // MIB} MiB. Split it.")


def unpacked(path: FilePath | Source) -> list[Source]:
    """The file itself, or the files in a zip archive by name. A workbook stays whole."""
    source = path if isinstance(path, Source) else load(path)
    if not source.is_zip():
        return [source]
    inside = dict(members(source))
    if _is_workbook(inside):
        return [source]
    found = [Source(f"{source.name}, {name}", data) for name, data in sorted(inside.items())]
    if not found:
        raise InputError(f"{source.name}: the archive holds no files")
    size = 0
    for each in found:
        parts = dict(members(each)) if each.is_zip() else {each.name: each.data}
        if each.is_zip() and not _is_workbook(parts):
            raise InputError(f"{each.name}: an archive inside an archive is not read. Unpack it.")
        size += sum(map(len, parts.values()))
        require_at_most(source.name, size, MAX_UNPACKED_BYTES, "an archive's content")
    return found


def _is_workbook(parts: dict[str, bytes]) -> bool:
    return "xl/workbook.xml" in parts


def members(source: Source) -> Iterator[tuple[str, bytes]]:
    """An archive's files, without those that desktops add. Nothing is written to disk."""
    import zipfile
    import zlib

    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            entries = [
                e for e in archive.infolist() if not e.is_dir() and not _is_litter(e.filename)
            ]
            if len(entries) > MAX_MEMBERS:
                raise InputError(f"{source.name}: an archive holds at most {MAX_MEMBERS} files")
            if len({entry.filename for entry in entries}) < len(entries):
                raise InputError(f"{source.name}: two files in the archive have the same name")
            size = sum(entry.file_size for entry in entries)
            require_at_most(source.name, size, MAX_UNPACKED_BYTES, "an archive's content")
            for entry in entries:
                if entry.flag_bits & 1:
                    raise InputError(f"{source.name}: the archive needs a password. Unpack it.")
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    # Only these two can be stopped at the size that the archive declares.
                    raise InputError(f"{source.name}: only Deflate archives are read. Unpack it.")
                with archive.open(entry) as file:
                    yield entry.filename, file.read(entry.file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError) as e:
        raise InputError(f"{source.name}: the archive is damaged ({e})") from None


def _is_litter(name: str) -> bool:
    path = PurePosixPath(name)
    is_hidden = path.name.startswith((".", "~$")) or path.name in ("Thumbs.db", "desktop.ini")
    return is_hidden or "__MACOSX" in path.parts


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    zeros = [byte == 0 for byte in data[:4]]
    if zeros == [False, True] * 2:
        return "utf-16-le"
    return "utf-16-be" if zeros == [True, False] * 2 else None


def text_of(source: Source, options: Options) -> str:
    """A file's text. A code page is taken for Windows-1252 only if it reads well, and aloud."""
    name, data = source
    for start, cause in _FOREIGN.items():
        if data.startswith(start):
            raise InputError(f"{name}: the file {cause}.")
    stated = marked_encoding(data) or options.encoding
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"{name}: no text encoding is called {stated!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if stated:
            raise InputError(f"{name}, line {line}: the text is not valid {stated}") from None
        text = _legacy(source, f"{name}, line {line}", options)
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{name}: this is not a text file, a workbook or a zip archive")
    # Files that were joined end to end keep their marks.
    return text.replace("\ufeff", "")


def is_mt940(text: str) -> bool:
    """Whether a statement's first field starts a line near the top, or a SWIFT message's text."""
    return re.search(r"(?:^|[\r\n\x01]|\{4:) {0,8}:20:", text[:4096]) is not None


def _legacy(source: Source, place: str, options: Options) -> str:
    text = source.data.decode("cp1252", errors="replace")
    if "\x00" in text:
        return text
    if not _GARBLED.search(text):
        options.warn(f"{place}: not UTF-8, so read as Windows-1252. If wrong, pass --encoding.")
        return text
    from charset_normalizer import from_bytes

    # The start of a long file may be plain ASCII, which says nothing of its code page.
    first = len(source.data) - len(source.data.lstrip(bytes(range(128))))
    start = max(0, first - MIB // 2)
    guess = from_bytes(source.data[start : start + MIB]).best()
    raise InputError(
        f"{place}: the text is not UTF-8, and its code page is unclear. Save it as UTF-8, or "
        f"pass --encoding with its name, perhaps {guess.encoding if guess else 'cp1250'}."
    )
