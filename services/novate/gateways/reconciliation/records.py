"""Telling a bank's statement from a custodian's holdings, and holding either against the books."""

from novate.errors import InputError
from novate.gateways.commands.json_files import is_json
from novate.gateways.formats.markup import read_xml
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import FilePath, Source, is_mt940, text_of, unpacked
from novate.gateways.reconciliation.bank import compare_statements
from novate.gateways.reconciliation.breaks import Reconciliation
from novate.gateways.reconciliation.camt import camt_statements, is_camt
from novate.gateways.reconciliation.holdings import (
    Holding,
    compare_holdings,
    holdings_in,
    is_holdings,
)
from novate.gateways.reconciliation.mt940 import mt940_statements
from novate.gateways.reconciliation.statement import Statement
from novate.views.moments import Moment
from novate.views.readable import ReadableLedger, Where
from novate_events.money import exact


def is_record(source: Source, options: Options) -> bool:
    """Whether a file is one to reconcile, and not one of commands."""
    if source.is_xml():
        return is_camt(read_xml(source, options))
    text = None if source.is_workbook() else text_of(source, options)
    if text is not None and is_json(text):
        return False
    return bool(text and is_mt940(text)) or is_holdings(source, text, options)


def reconcile(
    ledger: ReadableLedger,
    file: FilePath | Source,
    as_of: Moment | None,
    where: Where,
    options: Options,
) -> Reconciliation:
    moment = ledger.show("settings", as_of=as_of).as_of
    statements: list[Statement] = []
    tables: list[list[Holding]] = []
    with exact():
        for source in unpacked(file):
            if source.is_xml():
                statements += camt_statements(read_xml(source, options), options)
                continue
            text = None if source.is_workbook() else text_of(source, options)
            if text and is_mt940(text):
                statements += mt940_statements(source.name, text, options)
            elif text is not None and not text.strip():
                raise InputError(f"{source.name}: the file is empty")
            else:
                tables.append(holdings_in(source, text, options))
        if statements and tables:
            name = file.name if isinstance(file, Source) else file
            raise InputError(f"{name}: it mixes statements and holdings. Reconcile them apart.")
        if tables:
            lines = [line for table in tables for line in table]
            found = compare_holdings(ledger, lines, moment, where, options)
        elif where or options.columns:
            raise InputError("--where and --map are for holdings, and do not fit a statement")
        else:
            found = compare_statements(ledger, statements, moment)
    return Reconciliation(moment, found.matched, found.breaks)
