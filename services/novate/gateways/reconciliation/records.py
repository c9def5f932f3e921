"""Holding a bank's statement or a custodian's holdings against the books."""

import re
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from novate.errors import InputError
from novate.gateways.formats.markup import Node, read_xml
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import FilePath, Source, unpacked
from novate.gateways.formats.spelling import Spelling, quoted
from novate.gateways.formats.tables import Table, key, read_table
from novate.gateways.iso20022.entries import documents
from novate.gateways.reconciliation.breaks import Comparison, Reconciliation
from novate.gateways.reconciliation.statements import compare_statements
from novate.views.moments import AsOf, Moment
from novate.views.readable import ReadableLedger, Where
from novate_events.ids import is_currency
from novate_events.money import MAX_AMOUNT, ZERO, exact

_ASSET = ("isin", "isin code", "asset")
_QUANTITY = ("quantity", "nominal", "face value", "position", "amount", "balance")
_HEADINGS = {key(name) for name in (*_ASSET, *_QUANTITY, "account")}
_ACCOUNT = re.compile(r"(\w{3})/([A-Za-z]+)(/.+)?")


def reconcile(
    ledger: ReadableLedger, path: FilePath, as_of: Moment | None, where: Where, options: Options
) -> Reconciliation:
    sources, moment = unpacked(path), ledger.show("settings", as_of=as_of).as_of
    with exact():
        if all(source.is_xml() for source in sources):
            found = _statements(ledger, sources, moment, where, options)
        else:
            tables = [read_table(source, options, _HEADINGS.__contains__) for source in sources]
            found = _holdings(ledger, tables, moment, where, options)
    return Reconciliation(moment, found.matched, found.breaks)


def _statements(
    ledger: ReadableLedger, sources: Sequence[Source], as_of: AsOf, where: Where, options: Options
) -> Comparison:
    if where:
        raise InputError("--where narrows the holdings to compare, and does not fit a statement")
    statements: list[Node] = []
    for root in (read_xml(source, options) for source in sources):
        found = documents(root)
        if {kind for kind, _ in found} != {"camt.053"}:
            raise root.fault("this is not a camt.053 statement")
        statements += (document for _, document in found)
    return compare_statements(ledger, statements, as_of)


def _holdings(
    ledger: ReadableLedger, tables: Sequence[Table], as_of: AsOf, where: Where, options: Options
) -> Comparison:
    """Per account if the file names the ledger's accounts, or else per asset over all of them."""
    lines = [line for table in tables for line in _lines(table, options)]
    by_account = bool(lines) and all(account for account, _, _ in lines)
    listed: dict[tuple[str, str], Decimal] = defaultdict(lambda: ZERO)
    held: dict[tuple[str, str], Decimal] = defaultdict(lambda: ZERO)
    for account, asset, quantity in lines:
        listed[account if by_account else "", asset] += quantity
    assets = {asset for _, asset in listed}
    for row in ledger.show("collateral", as_of=as_of.seq, where=where).rows:
        if row["asset"] in assets or not is_currency(row["asset"]):
            held[row["account"] if by_account else "", row["asset"]] += row["quantity"]
    found = Comparison()
    for place in sorted({*held, *listed}):
        found.compare(*place, held.get(place), listed.get(place))
    return found


def _lines(table: Table, options: Options) -> list[tuple[str, str, Decimal]]:
    assets, quantities, accounts = (
        table.column(*_ASSET),
        table.column(*_QUANTITY),
        table.find("account"),
    )
    spelling, lines = Spelling(table, options, [quantities]), []
    for row in table.regular_rows():
        asset = row.cells[assets].upper().replace(" ", "")
        if asset in ("", "TOTAL") and any(key(cell).startswith("total") for cell in row.cells):
            continue
        if not re.fullmatch("[A-Z]{3}|[A-Z]{2}[A-Z0-9]{9}[0-9]", asset):
            raise table.fault(row, assets, f"{quoted(asset)} is neither an ISIN nor a currency")
        quantity = spelling.cell(spelling.number, row, quantities)
        if quantity.copy_abs() >= MAX_AMOUNT:
            raise table.fault(row, quantities, "is out of bounds; amounts stay below 10^15")
        own = _ACCOUNT.fullmatch(row.cells[accounts]) if accounts is not None else None
        account = f"{own[1].upper()}/{own[2].lower()}{own[3] or ''}" if own else ""
        lines.append((account, asset, quantity))
    return lines
