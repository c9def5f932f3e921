"""Tables that are joined, sorted or a vendor's own, and samples of the publishers' layouts."""

import re
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from novate.gateways.formats import tables
from terminal import novate

SAMPLES = Path(__file__).parent / "samples/tables"
FEE = {"type": "book_cash_flow", "defaults": {"kind": "fee", "currency": "EUR"}}
NARROW = "id,account,amount\nf1,AAA/house,10\n"
WIDE = "Value Date,Amount,Account,ID\n2025-06-17,20,BBB/house,f2\n"
VENDOR = "Ref;Acct;;Amount;Desk\nf1;AAA/house;10,50;99;London\n"
MAPPING = {"ref": "id", "Acct": "account", "column 3": "amount"}


@pytest.mark.parametrize("text", [NARROW + WIDE, WIDE + NARROW])
def test_joined_exports_are_each_read_under_their_own_header(read, warnings, text):
    assert sorted((f.id, f.account, f.amount, f.value_date) for f in read(text, **FEE)) == [
        ("f1", "AAA/house", 10, None),
        ("f2", "BBB/house", 20, date(2025, 6, 17)),
    ]
    assert warnings == []


def test_a_cell_beyond_its_own_header_does_not_slip_under_anothers(refusal):
    assert "row 3: 5 cells under 4" in refusal(NARROW + "f3,AAA/house,1,45821\n" + WIDE, **FEE)


def test_a_row_above_the_header_is_a_named_title_or_a_refusal(read, refusal, warnings):
    assert len(read("Fees in thousands\nPrinted,2025-06-02\n" + NARROW, **FEE)) == 1
    assert warnings[0].endswith('row 1 "Fees in thousands", row 2 "Printed 2025-06-02"')
    assert "row 1: it looks like data" in refusal("f0,BBB/house,-7.50\n" + NARROW, **FEE)


def test_a_vendors_columns_are_mapped(read, refusal):
    [fee] = read(VENDOR, columns=MAPPING, ignore=["Desk", "Amount"], **FEE)
    assert (fee.id, fee.account, fee.amount) == ("f1", "AAA/house", Decimal("10.50"))
    assert "row 2, Amount: is given twice" in refusal(VENDOR, columns=MAPPING, **FEE)
    assert 'Pass --map "Ref=' in refusal(VENDOR, **FEE)
    assert '--map: no column is called "Ccy"' in refusal(VENDOR, columns={"Ccy": "x"}, **FEE)
    assert 'Ref: is mapped to "idd"' in refusal(VENDOR, columns={"Ref": "idd"}, **FEE)
    line = '{"Ref": "f1", "Acct": "AAA/house", "amount": "10.50"}'
    assert read(line, columns={"Ref": "id", "Acct": "account"}, **FEE) == [fee]


def test_convert_maps_and_prints_nothing_of_a_refused_file(saved):
    def convert(text):
        words = ["--type", "set_threshold", "--map", "Acct=account", "--map", "Floor=amount"]
        return novate(None, "convert", saved("Acct,Floor\n" + text), *words)

    assert [line["amount"] for line in convert("AAA/house,5.25\n").lines] == ["5.25"]
    refused = convert("AAA/house,5\n" * 600 + "AAA/house,five\n")
    assert (refused.code, refused.out) == (2, "")


def test_a_table_over_the_limit_is_refused_before_any_row_is_read(refusal, monkeypatch):
    monkeypatch.setattr(tables, "MAX_CELLS", 8)
    assert "a table has at most" in refusal(NARROW + '"f2",nobody,none\n' * 2, **FEE)


@pytest.mark.parametrize(
    "fields",
    [
        '"account":"AAA/house","amount":"1","amount":"2"',
        '"account":"AAA/house","amount":"1","\\u0061mount":"1"',
    ],
)
def test_a_json_key_given_twice_is_refused(refusal, fields):
    assert "line 1, 'amount': is given twice" in refusal(
        f'{{"type":"set_threshold","id":"t",{fields}}}'
    )


def test_the_ecbs_histories(read):
    assert [(day.observed.day, day.fx) for day in read(SAMPLES / "reference_rates.csv")] == [
        (13, {"USD": Decimal("1.125"), "JPY": Decimal("164.75")}),
        (16, {"USD": Decimal("1.15"), "JPY": Decimal("165.25")}),
    ]
    rates = [day.rate for day in read(SAMPLES / "short_term_rate.csv")]
    assert rates == [Decimal("0.01925"), Decimal("-0.00125")]


def test_the_ecbs_api_gives_each_series_that_is_a_rate(read, refusal, warnings):
    text = (SAMPLES / "data_api.csv").read_text()
    interest, prices = read(text)
    assert (interest.effective, interest.rate) == (date(2025, 6, 13), Decimal("0.01925"))
    assert prices.fx == {"CZK": Decimal("24.75"), "USD": Decimal("1.125")}
    assert warnings[1].endswith('"EST.B.EU000A2X2A25.TT", which is not read: row 3')
    german = re.sub(r"(?<=;)(\d+)\.", r"\1,", text.replace(",", ";"))
    assert read(german) == [interest, prices]
    again = text + "EST.B.EU000A2X2A25.WT,B,2025-06-13,1.926,A,0\n"
    assert "row 6, OBS_VALUE: row 2 has another rate" in refusal(again)


def test_the_lists_of_bonds(read):
    def terms(name, **defaults):
        bonds = read(SAMPLES / name, defaults=defaults, type="register_security")
        return [(b.issuer, b.maturity.year, b.coupon, b.outstanding, b.features) for b in bonds]

    assert terms("eligible_assets.csv", outstanding="9") == [
        ("DE", 2032, Decimal("0.025"), 9, ()),
        ("EU", 2025, 0, 9, ("bill",)),
    ]
    assert terms("gilts.csv") == [
        ("GB", 2034, Decimal("0.0425"), 30_000_500_000, ()),
        ("GB", 2041, Decimal("0.00125"), 12_000_250_000, ("inflation_linked",)),
    ]
    day = {"observed": "2025-06-13"}
    [prices] = read(SAMPLES / "treasuries.csv", type="set_prices", defaults=day)
    # 29 of the 184 days from 15 May to 15 November have accrued on the half-yearly 2.
    note = round(Decimal("100.25") + Decimal(2 * 29) / 184, 6)
    assert [each.price for each in prices.securities] == [Decimal("98.80"), note]


@pytest.mark.parametrize("cell", ["-0.125", "(0.125)", "0.125-", "-1.25E-01", "-0,125 %"])
def test_a_negative_rate_as_spreadsheets_write_it(read, cell):
    [rate] = read(f'Date,EST.B.EU000A2X2A25.WT\n2025-06-13,"{cell}"\n')
    assert rate.rate == Decimal("-0.00125")
