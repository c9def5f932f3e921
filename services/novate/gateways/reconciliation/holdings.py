"""Holding a custodian's table of holdings against the `collateral` view."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from novate.gateways.formats.cells import Row
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source
from novate.gateways.formats.spelling import Spelling, quoted, unit_of
from novate.gateways.formats.tables import Table, key, read_table
from novate.gateways.reconciliation.breaks import Comparison
from novate.views.moments import AsOf
from novate.views.readable import ReadableLedger, Where
from novate_events.ids import is_currency
from novate_events.money import MAX_AMOUNT, ZERO

_ASSET = ("isin", "isin code", "asset")
_QUANTITY = ("quantity", "nominal", "face value", "position", "amount", "balance")
_HEADINGS = {key(name) for name in (*_ASSET, *_QUANTITY, "account")}
_ACCOUNT = re.compile(r"(\w{3})/([A-Za-z]+)(/.+)?")


class Holding(NamedTuple):
    """`is_ours` if the account is named as the ledger names one."""

    account: str
    is_ours: bool
    asset: str
    quantity: Decimal


def is_holdings(source: Source, text: str | None, options: Options) -> bool:
    """Lodgements have an asset and an amount too, so a table that names a command is none."""
    if options.type:
        return False
    table = read_table(source, options, _HEADINGS.__contains__, text)
    is_commands = table.has("type") or table.has("id")
    return not is_commands and any(map(table.has, _ASSET)) and any(map(table.has, _QUANTITY))


def holdings_in(source: Source, text: str | None, options: Options) -> list[Holding]:
    table = read_table(source, options, _HEADINGS.__contains__, text)
    if not any(map(table.has, _ASSET)):
        cause = "this is no camt.052, camt.053 or MT940, and no column is called ISIN or asset"
        raise table.fault(table.header, None, f'{cause}. Pass --map "HEADING=asset" for holdings.')
    found = list(_holdings(table, options))
    table.omissions.tell(options.warn)
    return found


def compare_holdings(
    ledger: ReadableLedger, lines: Sequence[Holding], as_of: AsOf, where: Where, options: Options
) -> Comparison:
    """Per account if any line names one of the ledger's, or else per asset over all of them."""
    by_account = any(line.is_ours for line in lines)
    others = sorted({line.account for line in lines if not line.is_ours})
    names = ", ".join(map(quoted, others[:5])) + " and more" * (len(others) > 5)
    if by_account and others:
        options.warn(f"the ledger has no account such as {names}, so what it holds is a break")
    elif any(others):
        options.warn(f"no account is named as in the ledger ({names}), so only totals are compared")
    listed: dict[tuple[str, str], Decimal] = defaultdict(lambda: ZERO)
    held: dict[tuple[str, str], Decimal] = defaultdict(lambda: ZERO)
    for line in lines:
        listed[line.account if by_account else "", line.asset] += line.quantity
    assets = {asset for _, asset in listed}
    for row in ledger.show("collateral", as_of=as_of.seq, where=where).rows:
        if row["asset"] in assets or not is_currency(row["asset"]):
            held[row["account"] if by_account else "", row["asset"]] += row["quantity"]
    found = Comparison()
    for place in sorted({*held, *listed}):
        found.compare(*place, held.get(place), listed.get(place))
    return found


def _holdings(table: Table, options: Options) -> Iterator[Holding]:
    assets, quantities = table.column(*_ASSET), table.column(*_QUANTITY)
    accounts = table.find("account")
    table.leave_out_other_columns(assets, quantities, accounts)
    spelling = Spelling(table, options, [quantities])
    for row in table.regular_rows():
        asset = row.cells[assets].upper().replace(" ", "")
        if asset in ("", "TOTAL") and any(key(cell).startswith("total") for cell in row.cells):
            table.omissions.add("as a total", f"row {row.number} {quoted(row.cells[quantities])}")
            continue
        if not re.fullmatch("[A-Z]{3}|[A-Z]{2}[A-Z0-9]{9}[0-9]", asset):
            raise table.fault(row, assets, f"{quoted(asset)} is neither an ISIN nor a currency")
        quantity = _quantity(table, spelling, row, quantities, asset)
        account = "" if accounts is None else row.cells[accounts]
        if own := _ACCOUNT.fullmatch(account):
            account = f"{own[1].upper()}/{own[2].lower()}{own[3] or ''}"
        yield Holding(account=account, is_ours=bool(own), asset=asset, quantity=quantity)


def _quantity(table: Table, spelling: Spelling, row: Row, column: int, asset: str) -> Decimal:
    cell, quantity = row.cells[column], spelling.cell(spelling.number, row, column)
    if quantity.copy_abs() >= MAX_AMOUNT:
        raise table.fault(row, column, "is out of bounds; amounts stay below 10^15")
    if "%" in cell or (is_currency(asset) and unit_of(cell) not in (None, asset)):
        raise table.fault(row, column, f"{quoted(cell)} is not a quantity of {asset}")
    if getattr(cell, "is_shared", False):
        raise table.fault(row, column, "is merged over several rows. Split it.")
    return quantity
