"""Lists of bonds as the ECB, the UK's Debt Management Office and the US Treasury publish them."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal
from itertools import count
from typing import Any

from novate.clearing.kernel.calendar import add_months
from novate.errors import InputError
from novate.gateways.commands.drafts import Draft
from novate.gateways.formats.cells import Row
from novate.gateways.formats.options import Options
from novate.gateways.formats.spelling import Spelling, quoted
from novate.gateways.formats.tables import Table, key
from novate_events.market import MAX_PRICES
from novate_events.money import MAX_AMOUNT, ZERO, rounded, to_places

_HEADINGS = ("isincode", "cusip", "redemptiondate", "maturitydate", "securitytype", "issuername")
_CENTRAL_GOVERNMENT, _BILL, _ZERO_COUPON, _VARIABLE_COUPON = "IG2", "AT03", "CD1", "CD2"
_AGENCIES = {
    "caissedamortissementdeladettesociale": "CADES",
    "europeanfinancialstabilityfacility": "EFSF",
    "europeaninvestmentbank": "EIB",
    "europeanstabilitymechanism": "ESM",
    "europeanunion": "EU",
    "internationalbankforreconstructionanddevelopment": "IBRD",
    "kreditanstaltfürwiederaufbau": "KFW",
    "landwirtschaftlicherentenbank": "RENTEN",
}
_GILT_COUPON = re.compile(r"(\d{1,2}(?:\.\d{1,4})?)?? ?(?:([¼½¾⅛⅜⅝⅞])|\b([1-7])/([248]))? ?%")
_TREASURIES = {
    "BILL": ["bill"],
    "NOTE": [],
    "BOND": [],
    "TIPS": ["inflation_linked"],
    "FRN": ["floating"],
}


def is_heading(name: str) -> bool:
    return name in _HEADINGS


def is_eligible_assets(table: Table) -> bool:
    return table.has("ISIN code", "issuer group")


def eligible_assets(table: Table, options: Options) -> Iterator[Draft]:
    """The ECB's list. Its haircuts are its own, and are left out."""
    _require_outstanding(table, options)
    isin, maturity, coupon = map(table.column, ("ISIN code", "maturity date", "coupon rate"))
    # One of the list's publishers spells it so.
    currency = table.column("denomination", "demonination")
    definition = table.column("coupon definition", "coupon def")
    name, group, residence = (table.column(f"issuer {n}") for n in ("name", "group", "residence"))
    kind, issued = table.column("type"), table.find("issuance date", "issurance date")
    spelling = Spelling(table, options, [coupon], [maturity, issued])
    options.warn(f"{table.name}: the list does not say which bonds are index-linked or callable")
    table.leave_out_other_columns(
        isin, maturity, coupon, currency, definition, name, group, residence, kind
    )
    for row in table.regular_rows():
        cells = [cell.upper() for cell in row.cells]
        issuer = _AGENCIES.get(key(row.cells[name]), " ".join(row.cells[name].split()))
        if cells[group] == _CENTRAL_GOVERNMENT:
            issuer = cells[residence].removeprefix("IR")
        features = ["floating"] * (cells[definition] == _VARIABLE_COUPON)
        if cells[kind] == _BILL:
            features.append("bill")
        terms = {"isin": cells[isin], "issuer": issuer, "currency": cells[currency]}
        if cells[definition] != _ZERO_COUPON:
            rate = _percentage(spelling, row, coupon)
        else:
            rate = ZERO
            if re.search("[1-9]", cells[coupon]):
                table.omissions.add("as the coupon of a zero-coupon bond", f"row {row.number}")
        day = spelling.cell(spelling.day, row, maturity)
        yield _security(table, row, features, **terms, maturity=day, coupon=rate)


def is_gilts(table: Table) -> bool:
    return table.has("ISIN code", "redemption date")


def gilts(table: Table, options: Options) -> Iterator[Draft]:
    """Gilts in issue: sections with a header each, the coupon in the name, amounts in millions."""
    isin, maturity = table.column("ISIN code"), table.column("redemption date")
    amounts = [c for c, name in enumerate(table.keys) if name.startswith("totalamountinissue")]
    amount = amounts[0] if amounts else table.column("Total Amount in Issue (£ million nominal)")
    spelling = Spelling(table, options, amounts, [maturity, table.find("first issue date")])
    sections = [c for c, name in enumerate(table.keys) if "gilts" in name] or [max(isin - 1, 0)]
    table.leave_out_other_columns(isin, maturity, *amounts, *sections)
    for row in table.rows:
        # Each section has its own heading over the names, and may word that of the amounts anew.
        names = next((c for c in sections if row.cells[c]), sections[0])
        size = next((c for c in amounts if row.cells[c]), amount)
        name, code = row.cells[names], row.cells[isin]
        is_note = not row.cells[maturity] and not re.fullmatch(r"[A-Za-z]{2}\w{10}", code)
        if is_note:
            table.leave_out(row, "as a note")
            continue
        found = _GILT_COUPON.match(name)
        if not found or not any(found.groups()):
            raise table.fault(row, names, f"{quoted(name)} does not start with a coupon")
        whole, sign, above, below = found.groups()
        part = Decimal(unicodedata.numeric(sign)) if sign else Decimal(above or 0) / int(below or 1)
        millions = spelling.cell(spelling.number, row, size)
        if not 0 <= millions < MAX_AMOUNT.scaleb(-6):
            raise table.fault(row, size, "is out of bounds; amounts are from 0 to below 10^15")
        yield _security(
            table,
            row,
            ["inflation_linked"] * ("indexlinked" in key(name)),
            isin=code.upper(),
            issuer="GB",
            currency="GBP",
            maturity=spelling.cell(spelling.day, row, maturity),
            coupon=(Decimal(whole or 0) + part).scaleb(-2),
            outstanding=rounded(millions.scaleb(6), "GBP"),
        )


def is_treasuries(table: Table) -> bool:
    return table.has("CUSIP", "security type")


def treasuries(table: Table, options: Options) -> Iterator[Draft]:
    """FedInvest's prices: the securities, then their prices. `--type` takes one of the two."""
    from stdnum import cusip

    if options.type != "set_prices":
        _require_outstanding(table, options, ", or --type set_prices for the prices alone")
    code, kind, rate = map(table.column, ("CUSIP", "security type", "rate"))
    maturity, call = table.column("maturity date"), table.find("call date")
    closing, selling = table.column("end of day"), table.column("sell")
    spelling = Spelling(table, options, [rate, closing, selling], [maturity])
    observed = None if options.type == "register_security" else _priced_on(table, spelling, options)
    prices, unpriced = [], 0
    table.leave_out_other_columns(code, kind, rate, maturity, call, closing, selling)
    for row in table.regular_rows():
        if not (row.cells[code] or row.cells[maturity]):
            table.leave_out(row, "as naming no security")
            continue
        if not cusip.is_valid(row.cells[code]):
            raise table.fault(row, code, f"{quoted(row.cells[code])} is not a CUSIP")
        features = _TREASURIES.get(row.cells[kind].upper().rpartition(" ")[2])
        if features is None:
            raise table.fault(row, kind, f"is none of {', '.join(_TREASURIES)}")
        isin, coupon = cusip.to_isin(row.cells[code]), spelling.cell(spelling.number, row, rate)
        # A sheet that has lost its formats gives 2.25% as a fraction. As a percentage,
        # no coupon is below an eighth.
        if "%" not in row.cells[rate] and coupon >= Decimal("0.125"):
            coupon = coupon.scaleb(-2)
        day = spelling.cell(spelling.day, row, maturity)
        if day == date.max:
            raise table.fault(row, maturity, f"{day} stands for no date, and a Treasury has one")
        if options.type != "set_prices":
            callable_ = ["callable"] * bool(call is not None and row.cells[call])
            terms = {"isin": isin, "issuer": "US", "currency": "USD", "coupon": coupon}
            yield _security(table, row, features + callable_, **terms, maturity=day)
        quotes = (
            spelling.cell(spelling.number, row, c) for c in (closing, selling) if row.cells[c]
        )
        clean = next(filter(None, quotes), None)
        if observed and clean and features in ([], ["bill"]) and day > observed:
            accrued = _accrued(coupon, day, observed) if coupon else 0
            prices.append({"isin": isin, "price": clean + accrued})
        else:
            unpriced += 1
    if observed and unpriced:
        options.warn(
            f"{table.name}: {unpriced} securities get no price. The file lacks the index ratio of "
            "TIPS and the accrued interest of floating-rate notes."
        )
    for start in range(0, len(prices), MAX_PRICES):
        fields = {"securities": prices[start : start + MAX_PRICES], "observed": observed}
        yield Draft(table.name, {"type": "set_prices", **fields}, repeatable=True)


def _priced_on(table: Table, spelling: Spelling, options: Options) -> date:
    if "observed" in options.defaults:
        try:
            return spelling.day(options.defaults["observed"])
        except ValueError as error:
            raise InputError(f"--set observed: {error}") from None
    label = table.find("Date")
    if label is None or label + 1 == len(table.keys):
        raise InputError(f"{table.name}: the prices have no date. Pass --set observed=DATE.")
    if len(table.headers) > 1:
        cause = "a second list starts here, perhaps of another day. Split the file."
        raise table.fault(table.headers[1], None, cause)
    return spelling.cell(spelling.day, table.header, label + 1)


def _accrued(coupon: Decimal, maturity: date, day: date) -> Decimal:
    """Per 100: half-yearly coupons, actual over actual, with month ends kept."""
    one = timedelta(days=1)

    def coupon_date(halves: int) -> date:
        if (maturity + one).day == 1:
            return add_months(maturity + one, -6 * halves) - one
        return add_months(maturity, -6 * halves)

    halves = next(n for n in count(1) if coupon_date(n) <= day)
    last, following = coupon_date(halves), coupon_date(halves - 1)
    return to_places(coupon * 50 * (day - last).days / (following - last).days, 6)


def _percentage(spelling: Spelling, row: Row, column: int) -> Decimal:
    """A cell in percent, with or without the sign, as a fraction."""
    number = spelling.cell(spelling.number, row, column)
    return number if "%" in row.cells[column] else number.scaleb(-2)


def _require_outstanding(table: Table, options: Options, otherwise: str = "") -> None:
    if "outstanding" not in options.defaults:
        raise InputError(
            f"{table.name}: the list lacks the amounts outstanding, on which eligibility depends. "
            f"Pass --set outstanding=AMOUNT{otherwise}."
        )


def _security(table: Table, row: Row, features: list[str], **terms: Any) -> Draft:
    fields = {"type": "register_security", **terms} | ({"features": features} if features else {})
    return Draft(f"{table.name}, row {row.number}", fields, repeatable=True)
