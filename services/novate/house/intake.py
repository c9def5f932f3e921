"""Reading a file of the inbox, as `submit` or `reconcile` would. Nothing takes effect here."""

import logging
import stat
from datetime import date
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct, structs

from novate.errors import DamagedError, InputError, UnavailableError
from novate.gateways.files import each_command
from novate.gateways.formats.markup import read_xml
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source, load, unpacked
from novate.gateways.fpml.messages import is_fpml
from novate.gateways.reconciliation.breaks import Reconciliation
from novate.gateways.reconciliation.records import is_record, reconcile
from novate.ledger import Ledger
from novate_events.base import Command

OPTIONS = ".options.json"
_log = logging.getLogger(__name__)


class Reading(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """How a folder's files are read: the options of `read_commands`, and two of the inbox's own."""

    reconcile: bool = False
    atomic: bool = False
    type: str | None = None
    columns: dict[str, str] = {}
    defaults: dict[str, str] = {}
    ignore: list[str] = []
    batch: str = ""
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    zone: str | None = None
    sheet: str | None = None
    since: date | None = None
    until: date | None = None
    accounts: list[str] = []
    seed: int = 0

    def options(self, warnings: list[str]) -> Options:
        given = structs.asdict(self)
        del given["reconcile"], given["atomic"]
        return Options(**given, warn=warnings.append)


class Asked(Struct, frozen=True):
    """An FpML message, and the commands of its trades, each of which is owed a reply."""

    name: str
    xml: bytes
    batch: str
    trades: list[str]


class Contents(Struct):
    """What a file holds, or else the `error` for which it is refused."""

    commands: list[Command] = []
    asked: list[Asked] = []
    reconciliation: Reconciliation | None = None
    warnings: list[str] = []
    error: str | None = None
    looks_cut: bool = False


def reading_for(folder: Path) -> Reading:
    if not (folder / OPTIONS).exists():
        return Reading()
    try:
        text = load(folder / OPTIONS).data.removeprefix(b"\xef\xbb\xbf")
        return msgspec.json.decode(text, type=Reading)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{folder / OPTIONS}: {error}") from None


def contents_of(ledger: Ledger, path: Path, name: str, reading: Reading) -> Contents:
    """Only trouble with the ledger is raised. Whatever else goes wrong refuses this one file."""
    try:
        if not stat.S_ISREG(path.lstat().st_mode):
            raise InputError(f"{name}: only plain files are read, and no links")
        return _contents(ledger, Source(name, load(path).data), reading)
    except (UnavailableError, DamagedError):
        raise
    except InputError as error:
        return Contents(error=str(error), looks_cut=True)
    except Exception as error:
        _log.exception("a reader failed", extra={"file": name})
        return Contents(error=f"{name}: its reader failed with {type(error).__name__}; see the log")


def _contents(ledger: Ledger, file: Source, reading: Reading) -> Contents:
    found = Contents(looks_cut=_ends_within_a_line(file))
    options, unheard = reading.options(found.warnings), reading.options([])
    sources = unpacked(file)
    if reading.reconcile or all(is_record(source, unheard) for source in sources):
        found.reconciliation = reconcile(ledger, file, as_of=None, where=None, options=options)
        return found
    found.commands = list(each_command(file, options))
    for source in sources:
        if source.is_xml() and is_fpml(read_xml(source, unheard)):
            trades = [command.id for command in each_command(source, unheard)]
            found.asked.append(Asked(source.name, source.data, reading.batch, trades))
    return found


def _ends_within_a_line(file: Source) -> bool:
    """XML, JSON and archives that are cut cannot be read. A table's 1250.50 would read as 12."""
    end = file.data[-8:].rstrip(b"\x00\x1a")
    is_closed = end.endswith((b"\n", b"\r", b"}", b"]"))
    return not (is_closed or file.is_workbook() or file.is_xml())
