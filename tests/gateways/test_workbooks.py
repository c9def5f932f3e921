"""What a sheet shows is what is read, in xlsx and in xls."""

import io
from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from gateways.workbooks import KINDS, xls

ISIN = "DE0001102580"
FEE = {"type": "book_cash_flow", "defaults": {"kind": "fee", "currency": "EUR"}}
HEADER = ["id", "account", "amount", "value_date"]
JULY = date(2025, 7, 17), "dd/mm/yyyy"


@pytest.fixture(params=KINDS)
def book(request):
    return KINDS[request.param]


def test_a_percentage_is_read_as_it_is_shown(book, read, refusal):
    for price in (0.995, "0.00%"), (0.995, "0.000%;[Red]-0.000%"), (99.5, '0.00"%"'), 99.5:
        [prices] = read(book([["isin", "price"], [ISIN, price]], top=2, left=1), type="set_prices")
        assert prices.securities[0].price == Decimal("99.5")
    rates = [["Date", "EST.B.EU000A2X2A25.WT"], [JULY, (0.01925, "0.000%")]]
    assert read(book(rates))[0].rate == Decimal("0.01925")
    assert "is a percentage" in refusal(book([HEADER, ["f", "AAA/house", (5, "0%")]]), **FEE)


def test_a_scale_that_a_format_only_writes_is_not_dropped(book, read, refusal):
    def quote(cell):
        return book([["type", "id", "product", "spread"], ["set_quote", "q", "INDEX", cell]])

    def fee(cell):
        return book([HEADER, ["f", "AAA/house", cell]])

    for shown in '0.00"%"', r"0.00\%", r'0.00\ "%";[Red]-0.00\ "%"':
        assert read(quote((0.55, shown)))[0].spread == Decimal("0.0055")
    assert '"0.55 bp" is not a number' in refusal(quote((0.55, '0.00" bp"')))
    assert '"5 m" is not a number' in refusal(fee((5, '0.0"m"')), **FEE)
    for shown in '0.0,,"m"', '#,##0," k"', '#,##0 "Kč"', '_-* #,##0_-;-* #,##0_-;_-* "-"??_-':
        assert read(fee((5_000_000, shown)), **FEE)[0].amount == 5_000_000


def test_a_name_that_the_workbook_has_rounded_is_refused(book, read, refusal):
    assert read(book([HEADER, [10**14 + 1, "AAA/house", 5]]), **FEE)[0].id == "100000000000001"
    assert "Enter it as text" in refusal(book([HEADER, [10**16 + 2, "AAA/house", 5]]), **FEE)


def test_the_currency_that_a_cell_shows_must_be_the_commands(book, read, refusal):
    def fee(shown):
        return book([HEADER, ["f", "AAA/house", (12.5, shown)]])

    for shown in "#,##0.00 [$€-407]", "[$-409]0.00", "#,##0.00_€":
        assert read(fee(shown), **FEE)[0].amount == Decimal("12.5")
    assert "is in GBP" in refusal(fee('"£"#,##0.00'), **FEE)


def test_a_merged_cell_belongs_to_each_row_and_books_nothing_twice(book, read, refusal):
    rows = [HEADER, ["f1", "AAA/house", 10, JULY], ["f2", "", 20], [], ["f3", "BBB/house", 30]]
    fees = read(book(rows, merged=[(1, 1, 3, 1), (1, 3, 3, 3)]), **FEE)
    assert [(fee.account, fee.amount, fee.value_date) for fee in fees] == [
        ("AAA/house", 10, JULY[0]),
        ("AAA/house", 20, JULY[0]),
        ("BBB/house", 30, None),
    ]
    rows = [HEADER, ["f1", "AAA/house", 10], ["f2", "BBB/house"]]
    assert "row 3, amount: is merged over" in refusal(book(rows, merged=[(1, 2, 2, 2)]), **FEE)
    assert "row 2, value_date: is merged" in refusal(book(rows[:2], merged=[(1, 2, 1, 3)]), **FEE)


def test_a_hidden_row_is_read_aloud(book, read, warnings):
    assert len(read(book([HEADER, ["f1", "AAA/house", 10]], hidden=[1]), **FEE)) == 1
    assert "hidden rows are read too: 1, from row 2 on" in warnings[0]


def test_only_the_sheet_that_is_read_must_be_sound(read, refusal, warnings):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(HEADER)
    book.active.append(["f1", "AAA/house", 10])
    workings = book.create_sheet("Workings")
    workings["C7"], workings.sheet_state = "#DIV/0!", "hidden"
    book.create_sheet("Vast").sheet_state = "hidden"
    book["Vast"]["XFD1048576"] = 1
    book.save(file)
    assert read(file.getvalue(), **FEE)[0].amount == 10
    assert warnings[0].endswith("left out, as hidden sheets: Workings, Vast")
    assert "Workings, cell C7: a formula" in refusal(file.getvalue(), sheet="workings", **FEE)


def test_a_damaged_legacy_workbook_is_refused(refusal):
    assert "damaged or needs a password" in refusal(xls([HEADER])[:700])
