"""Notice 2024-23, cell by cell: every expected figure is read from the notice's own text."""

import re
from datetime import date, timedelta
from decimal import ROUND_FLOOR, Decimal
from typing import NamedTuple

import pytest

from story import House

# In the notice's order: its name in the table of maturities, Novate's code, and its currency.
ISSUERS = {
    "Australia": "AU AUD", "Austria": "AT EUR", "Belgium": "BE EUR", "Canada": "CA CAD",
    "Denmark": "DK DKK", "Finland": "FI EUR", "France": "FR EUR", "Germany": "DE EUR",
    "Italy": "IT EUR", "Japan": "JP JPY", "Netherland": "NL EUR", "Norway": "NO NOK",
    "Portugal": "PT EUR", "Spain": "ES EUR", "Sweden": "SE SEK", "Switzerland": "CH CHF",
    "UK": "GB GBP", "USA": "US USD", "CADES": "CADES EUR", "EFSF": "EFSF EUR", "EIB": "EIB EUR",
    "EU": "EU EUR", "IBRD": "IBRD EUR", "ESM": "ESM EUR", "Rentenbank": "RENTEN EUR",
    "KFW": "KFW EUR",
}  # fmt: skip
ISSUER_IN = {pair.split()[1]: pair.split()[0] for pair in reversed(ISSUERS.values())}
EDGES = [Decimal(years) for years in ("0", "0.5", "1", "3", "5", "7", "10", "15", "30", "50")]
MISREAD = {"usb": "USD", "Y": "JPY"}
CELL = r"(\d+\.\d\d%|N/A)"


class Row(NamedTuple):
    cells: list
    min_days: int
    max_years: int


@pytest.fixture(scope="module")
def text(shared):
    return (shared / "rulebooks/haircuts.txt").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def rows(text):
    table = text[: text.index("Other stipulations")]
    # The damage, repaired as the rulebooks' README decides; and one empty cell.
    table = table.replace("2L by", "2.75% N/A").replace("year 1.00%\n", "year 1.00% N/A\n")
    cells = [
        [None if cell == "N/A" else Decimal(cell[:-1]) / 100 for cell in pair]
        for pair in re.findall(f"{CELL} {CELL}$", table, re.MULTILINE)
    ]
    assert len(cells) == 26 * 9
    limits = text[text.index("Debt Min Maturity") :].replace("Australia 1 ", "Australia 11 ")
    found = re.findall(r"^(\w+) (\d+) (\d+)[Yv]?$", limits, re.MULTILINE)
    assert [name for name, _, _ in found] == list(ISSUERS)
    return {
        name: Row(cells[9 * n : 9 * n + 9], int(days), int(years))
        for n, (name, days, years) in enumerate(found)
    }


@pytest.fixture(scope="module")
def currencies(text):
    """Each currency's FX haircut, least nominal and least outstanding amount."""
    first = re.findall(r"(\w+) (\d\.\d\d)% ([\d,]+)$", text, re.MULTILINE)
    part = text[text.index("Minimum oustanding") : text.index("same haircuts apply")]
    second = re.findall(r"\b([A-Z]{3}|usb|Y) ([\d,]+)$", part, re.MULTILINE)
    millions = {MISREAD.get(c, c): int(n.replace(",", "")) for c, n in second}
    table = {
        (code := MISREAD.get(c, c)): (
            Decimal(haircut) / 100, int(least.replace(",", "")), millions[code] * 10**6
        )
        for c, haircut, least in first
    }  # fmt: skip
    assert table.keys() == ISSUER_IN.keys()
    return table


def haircut(house, bond, method="bilateral", amount=100_000):
    """The haircut with which a bond is held once lodged, or None if it is refused."""
    answer = house.send(
        "lodge_collateral", account="AAA/house", asset=bond, amount=amount, method=method
    )
    if answer.code == "ineligible":
        return None
    house.do("confirm_lodgement", lodgement=answer.id)
    return house.row("collateral", asset=bond, method=method)["haircut"]


def after_business_days(count):
    """June 2025 has no TARGET holiday."""
    days = (date(2025, 6, 2) + timedelta(n) for n in range(1, 29))
    return [day for day in days if day.weekday() < 5][count - 1]


@pytest.mark.parametrize("name", ISSUERS)
def test_every_cell_applies_from_just_above_one_edge_to_the_next(house, rows, name):
    issuer, currency = ISSUERS[name].split()
    for column, features in enumerate(([], ["inflation_linked"])):
        bond = house.bond(issuer, currency, features=features)
        for low, high, cells in zip(EDGES, EDGES[1:], rows[name].cells, strict=False):
            for duration in (low + Decimal("0.000001"), high):
                quote = {"isin": bond, "price": "100", "duration": duration}
                house.do("set_prices", securities=[quote])
                assert haircut(house, bond) == cells[column], (features, duration)


@pytest.mark.parametrize("name", ISSUERS)
def test_the_shortest_and_longest_maturity(house, rows, name):
    issuer, currency = ISSUERS[name].split()
    shortest = after_business_days(rows[name].min_days)
    longest = date(2025 + rows[name].max_years, 6, 2)
    maturities = shortest - timedelta(1), shortest, longest, longest + timedelta(1)
    bonds = [house.bond(issuer, currency, maturity=day) for day in maturities]
    assert [haircut(house, bond) is not None for bond in bonds] == [False, True, True, False]


@pytest.mark.parametrize("currency", ISSUER_IN)
def test_each_currencys_haircut_nominal_and_outstanding_amount(house, currencies, currency):
    fx_haircut, least, outstanding = currencies[currency]
    issuer, rate = ISSUER_IN[currency], Decimal(1 if currency == "EUR" else "1.7")
    house.do("set_prices", fx={currency: rate})
    assert haircut(house, house.bond(issuer, currency, outstanding=outstanding)) is None
    bond = house.bond(issuer, currency, price="97.13", outstanding=outstanding + 1)
    assert haircut(house, bond, amount=least - Decimal("0.01")) is None
    kept = (1 - haircut(house, bond, amount=least)) * (1 - fx_haircut)
    row = house.row("collateral", asset=bond)
    worth = (least * Decimal("0.9713") * kept / rate).quantize(Decimal("0.01"), ROUND_FLOOR)
    assert (row["fx_haircut"], row["value"]) == (fx_haircut, worth)


@pytest.mark.parametrize(
    "terms",
    [
        {"coupon": "0"},
        *({"features": [f]} for f in ("stripped", "perpetual", "callable", "putable", "sinkable")),
        {"issuer": "FR", "currency": "USD"},
        {"issuer": "GR"},
    ],
    ids=str,
)
def test_what_the_notice_excludes(house, terms):
    assert haircut(house, house.bond(**terms)) is None


def test_a_bill_is_no_zero_coupon_bond(house):
    bill = house.bond(coupon="0", features=["bill"], maturity="2025-10-15", duration="0.37")
    assert haircut(house, bill) == Decimal("0.005")


def test_duration_buckets_a_bond_unless_it_is_triparty_or_floating(house):
    terms = {"maturity": "2033-02-15", "duration": "2.5"}
    fixed, floater = house.bond(**terms), house.bond(**terms, features=["floating"])
    by_duration, by_maturity = Decimal("0.0125"), Decimal("0.035")
    assert haircut(house, fixed) == haircut(house, fixed, "pledge") == by_duration
    assert haircut(house, fixed, "triparty") == haircut(house, floater) == by_maturity
    assert haircut(house, house.bond(maturity="2033-02-15", duration=None)) == by_maturity


def test_triparty_has_no_least_nominal_and_no_clients(house):
    bond = house.bond("US", "USD")
    assert haircut(house, bond, "triparty", amount=99) == Decimal("0.025")
    client = house.client("AAA/client/FUND")
    lodgement = {"account": client, "asset": bond, "amount": 1000, "method": "triparty"}
    assert house.refused("lodge_collateral", **lodgement) == "ineligible"


def test_the_notice_rules_from_its_enforcement_date(tmp_path):
    with House.open(tmp_path / "ledger", "2024-10-30 23:59") as house:
        bond = house.bond()
        assert haircut(house, bond) is None
        assert haircut(house.at("2024-10-31 00:00"), bond) == Decimal("0.02")
