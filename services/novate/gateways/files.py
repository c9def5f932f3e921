"""Reading commands from a file of any format. Each reader is imported only if a file needs it."""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from itertools import islice
from typing import Literal

from msgspec.structs import replace

from novate.errors import InputError
from novate.gateways.commands.drafts import Draft, Finisher
from novate.gateways.commands.json_files import clean_lines, is_json, json_drafts
from novate.gateways.formats.options import Options, warn_in_python
from novate.gateways.formats.sources import FilePath, Source, is_mt940, text_of, unpacked
from novate_events.base import Command
from novate_events.catalogue import COMMANDS
from novate_events.money import exact

_AT_A_TIME = 500


def read_commands(
    path: FilePath,
    *,
    type: str | None = None,
    defaults: Mapping[str, str] | None = None,
    ignore: Collection[str] = (),
    batch: str = "",
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
    dates: Literal["dmy", "mdy"] | None = None,
    zone: str | None = None,
    sheet: str | None = None,
    since: date | None = None,
    until: date | None = None,
    accounts: Sequence[str] = (),
    seed: int = 0,
    warn: Callable[[str], None] = warn_in_python,
    columns: Mapping[str, str] | None = None,
) -> list[Command]:
    """All commands of a file, or an `InputError` that names the first place at fault.

    The content tells the format; `-` is standard input. `type` and `defaults` give what rows
    lack, `ignore` names columns or fields to leave out, and `batch` enters the ids that are made
    for rows without one. `encoding`, `decimal`, `dates`, `zone` and `sheet` settle what a file
    leaves open. `since` and `until` bound a history of rates. `accounts` and `seed` give a DTCC
    file its parties. `warn` hears what was assumed, rounded or left out. `columns` maps a
    file's own headings to fields, as in `{"Ccy": "currency"}`.
    """
    options = Options(
        type=type, defaults=defaults or {}, ignore=ignore, batch=batch, encoding=encoding,
        decimal=decimal, dates=dates, zone=zone, sheet=sheet, since=since, until=until,
        accounts=accounts, seed=seed, warn=warn, columns=columns or {},
    )  # fmt: skip
    return list(each_command(path, options))


def each_command(file: FilePath | Source, options: Options) -> Iterator[Command]:
    """The commands as they are read. Act on none before the last: it may refuse the file."""
    _check(options)
    warn, has_spoken, count = options.warn, False, 0

    def tell(text: str) -> None:
        nonlocal has_spoken
        has_spoken = True
        warn(text)

    options = replace(options, warn=tell)
    finisher = Finisher(options)
    for source in unpacked(file):
        for command in _commands(source, finisher, options):
            count += 1
            yield command
    name = file.name if isinstance(file, Source) else str(file)
    finisher.require_defaults_used(name)
    if not (count or has_spoken):
        warn(f"{name}: holds no commands")


def _commands(source: Source, finisher: Finisher, options: Options) -> Iterator[Command]:
    is_plain = not (options.defaults or options.ignore or options.encoding or options.columns)
    if (
        is_plain
        and not (options.since or options.until)
        and (clean := clean_lines(source.data)) is not None
    ):
        yield from clean
        return
    with exact():
        finished = map(finisher.finish, _drafts(source, options))
    while True:
        # The decimal context must not stay in force while the caller has control.
        with exact():
            some = list(islice(finished, _AT_A_TIME))
        if not some:
            return
        yield from some


def _check(options: Options) -> None:
    if options.type is not None and options.type not in COMMANDS:
        near = difflib.get_close_matches(options.type.lower(), COMMANDS, n=1)
        advice = f"; did you mean {near[0]}?" if near else ""
        raise InputError(f"--type: no command is called {options.type!r}{advice}")
    if options.decimal not in (None, "point", "comma") or options.dates not in (None, "dmy", "mdy"):
        raise InputError("decimal is point or comma, and dates is dmy or mdy")


def _drafts(source: Source, options: Options) -> Iterable[Draft]:
    if source.is_xml():
        if options.columns:
            raise InputError(f"{source.name}: --map names the columns of a table, and this is XML")
        options.tell_unbounded(source.name)
        return _xml_drafts(source, options)
    text = None if source.is_workbook() else text_of(source, options)
    if text is not None and is_json(text):
        options.tell_unbounded(source.name)
        return json_drafts(source.name, text, options)
    if text is not None and is_mt940(text):
        advice = "Hold it against the books with `novate reconcile`."
        raise InputError(f"{source.name}: an MT940 statement holds no commands. {advice}")
    from novate.gateways.layouts import table_drafts

    return table_drafts(source, options, text)


def _xml_drafts(source: Source, options: Options) -> Iterable[Draft]:
    from novate.gateways.formats.markup import read_xml
    from novate.gateways.fpml.messages import drafts, is_fpml
    from novate.gateways.iso20022.confirmations import confirmations
    from novate.gateways.iso20022.entries import documents

    root = read_xml(source, options)
    if found := documents(root):
        return confirmations(found, options)
    if is_fpml(root):
        return drafts(root, options)
    raise root.fault("this XML is neither FpML nor ISO 20022")
