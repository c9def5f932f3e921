import io
import json
from datetime import date, datetime
from decimal import Decimal

import msgspec
import openpyxl
import pytest

from novate.gateways.commands.fields import field_named
from novate_events import COMMANDS
from novate_events.parsing import to_command

CLEAN = (
    "type,account,kind,currency,amount,value_date\n"
    "book_cash_flow,AAA/house,variation_margin,EUR,1234567.50,2025-06-13\n"
    "book_cash_flow,BBB/house,fee,USD,-1250,2025-06-03\n"
)
FLOW = {
    "type": "book_cash_flow",
    "defaults": {"account": "AAA/house", "kind": "fee", "currency": "EUR"},
}
MEMBER = "type,id,member,name,kind\nadmit_member,m1,AAA,{},ccm\n"


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def test_a_row_becomes_a_command(read):
    first, second = read(CLEAN)
    assert (first.amount, first.value_date) == (Decimal("1234567.5"), date(2025, 6, 13))
    assert (second.account, second.currency, second.amount) == ("BBB/house", "USD", -1250)


SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title and blank rows": "Cash flows, June\n,,,\n\n" + CLEAN.replace("\n", "\n\n") + ",,,,,\n",
    "stated separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "capitals": CLEAN.upper(),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "data frame": "".join(f"{n},{r}\n" for n, r in zip(["", 0, 1], CLEAN.split(), strict=True)),
    "german": "Type;Account;Kind;Currency;Amount;Value Date\n"
    "Book Cash Flow;AAA/house;Variation Margin;eur;1.234.567,50 €;13.06.2025\n"
    "Book Cash Flow;BBB/house;Fee;usd;-1.250;03.06.2025\n",
    "american": "value_date,amount,currency,kind,account,type\n"
    '6/13/2025,"1,234,567.50",EUR,variation_margin,AAA/house,book_cash_flow\n'
    '6/3/2025,"($1,250)",USD,fee,BBB/house,book_cash_flow\n',
    "workbook": workbook(
        Flows=[
            ["June"],
            [],
            CLEAN.split()[0].split(","),
            ["book_cash_flow", "AAA/house", "variation_margin", "EUR", 1234567.5, 45821],
            [
                "book_cash_flow",
                "BBB/house",
                "fee",
                "USD",
                -1250,
                datetime.fromisoformat("20250603"),
            ],
        ],
        Empty=[],
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_gives_the_same_commands_and_ids(read, way):
    assert read(SAVED[way]) == read(CLEAN)


@pytest.mark.parametrize(
    "written", ["1 250,5", "1'250.50", "+1250.5", "1.2505E+3", "EUR 1,250.50", "1\u202f250,50"]
)
def test_spellings_of_a_number(read, written):
    assert read(f'amount\n"{written}"', **FLOW)[0].amount == Decimal("1250.5")


@pytest.mark.parametrize(
    "written",
    ["20250603", "2025/6/3", "3 June 2025", "03-Jun-25", "Jun 3, 2025", "3 juin 2025", "45811.0"],
)
def test_spellings_of_a_date(read, written):
    assert read(f'amount,value_date\n1,"{written}"', **FLOW)[0].value_date == date(2025, 6, 3)


def test_an_ambiguous_number_names_its_cell_and_the_option(read, refusal):
    text = "amount\n10\n1.230\n"
    assert refusal(text, **FLOW).endswith(
        'flows.csv, row 3, amount: "1.230" could be 1230 or 1.230. '
        "Pass --decimal comma or --decimal point."
    )
    assert read(text, decimal="comma", **FLOW)[1].amount == 1230
    assert read(text, decimal="point", **FLOW)[1].amount == Decimal("1.23")
    assert "could be" in refusal('amount\n1.5\n"1,5"\n1.230\n', **FLOW)
    assert "does not fit --decimal comma" in refusal("amount\n1.5\n", decimal="comma", **FLOW)


def test_an_ambiguous_date_names_its_cell_and_the_option(read, refusal):
    text = "amount,value_date\n1,03/04/2025\n"
    assert 'row 2, value_date: "03/04/2025" could be 3 April 2025 or 4 March' in refusal(
        text, **FLOW
    )
    assert "--dates" in refusal(text, **FLOW)
    assert read(text, dates="mdy", **FLOW)[0].value_date == date(2025, 3, 4)
    assert read(text + "1,13/04/2025\n", **FLOW)[0].value_date == date(2025, 4, 3)


def test_a_time_needs_an_offset_or_a_zone(read, refusal):
    text = "type,at\nadvance_clock,2025-06-02 8:05 PM\n"
    assert "--zone" in refusal(text)
    assert read(text, zone="Europe/Paris")[0].at == datetime.fromisoformat("2025-06-02T18:05Z")
    twice = "type,at\nadvance_clock,2025-10-26 02:30\n"
    assert "change of the clocks" in refusal(twice, zone="Europe/Paris")


def test_a_code_page_is_never_guessed_in_silence(read, refusal, warnings):
    assert read(MEMBER.format("Société Générale").encode("cp1252"))[0].name == "Société Générale"
    assert "Windows-1252" in warnings[0]
    for name, encoding in ("Société", "mac_roman"), ("Łódź", "cp1250"), ("Сбербанк", "cp1251"):
        data = MEMBER.format(name).encode(encoding)
        assert "line 2" in refusal(data) and "--encoding" in refusal(data)
        assert read(data, encoding=encoding)[0].name == name


def test_a_code_page_is_suggested_from_where_a_long_file_stops_being_ascii(refusal):
    data = (MEMBER.format("Alpha") * 40_000 + MEMBER.format("Сбербанк России")).encode("cp1251")
    suggested = refusal(data).rpartition("perhaps ")[2].rstrip(".")
    assert not data.decode(suggested).isascii()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-1250", "NaN", 'row 3, amount: "NaN" is not a number'),
        ("-1250", "0.001", "row 3, amount: 0.001 is finer than 0.01 USD"),
        ("-1250", "12,50", "row 3: 7 cells under 6 headings"),
        ("-1250", "5%", "is a percentage"),
        ("-1250", "£12", "is in GBP, and the command in USD"),
        ("-1250", "", "row 3, amount: is missing"),
        ("-1250", '"1250', "row 3: a quote is never closed"),
        ("06-03", "02-30", 'row 3, value_date: "2025-02-30" is not a date'),
        ("value_date", "valu_date", "Did you mean value_date?"),
        ("value_date", "Amount", "row 2, Amount"),
        ("book_cash_flow,B", "book_cashflw,B", "did you mean book_cash_flow?"),
    ],
)
def test_a_fault_refuses_the_whole_file(refusal, old, new, message):
    assert message in refusal(CLEAN.replace(old, new))


def test_what_a_table_lacks_or_has_too_much_comes_by_option(read, refusal):
    text = "account,asset,amount,Notes\nAAA/house,EUR,5,urgent\n"
    assert "--type with the command, such as lodge_collateral" in refusal(text, ignore=["notes"])
    assert '--ignore "Notes"' in refusal(text, type="lodge_collateral")
    given = {"type": "lodge_collateral", "ignore": ["notes"]}
    [command] = read(text, defaults={"method": "Pledge", "amount": "9"}, **given)
    assert (command.method, command.amount) == ("pledge", 5)
    assert "--set methd" in refusal(text, defaults={"methd": "pledge"}, **given)


def test_lists_mappings_and_parts_have_columns(read):
    prices, security, swap = read(
        "type,id,fx.usd,isin,price,issuer,currency,maturity,coupon,outstanding,features,account,"
        "lodge.asset,lodge.amount,release asset,release amount\n"
        "set_prices,p,1.25,DE0001102580,99.5%\n"
        "set_prices,p,1.25,US912797SC25,98\n"
        "register_security,r,,DE0001102580,,DE,EUR,2032-02-15,2.5%,1e9,Floating; callable\n"
        "substitute_collateral,s,,,,,,,,,,AAA/house,USD,10,EUR,8\n"
    )
    assert prices.fx == {"USD": Decimal("1.25")}
    assert [each.price for each in prices.securities] == [Decimal("99.5"), 98]
    assert (security.coupon, security.features) == (Decimal("0.025"), ("floating", "callable"))
    assert (swap.lodge.asset, swap.release.amount) == ("USD", 8)


def test_the_acceptance_commands_survive_a_workbook(shared, read):
    lines = [x for f in shared.glob("acceptance/*.jsonl") for x in f.read_text().splitlines()]
    steps = [json.loads(line) for line in lines if line.startswith('{"type"')]
    steps = [{name: v for name, v in step.items() if name != "expect"} for step in steps]
    names = sorted({name for step in steps for name in step})
    cells = [[step.get(name, "") for name in names] for step in steps]
    rows = [[c if isinstance(c, str) else json.dumps(c) for c in row] for row in cells]
    assert len(steps) > 50
    assert read(workbook(All=[names, *rows]), decimal="point") == list(map(to_command, steps))


def test_every_field_of_every_command_has_a_heading():
    for name, command in COMMANDS.items():
        for field in msgspec.structs.fields(command):
            heading = field.encode_name.replace("_", " ").title()
            assert field_named(name, heading).path == (field.encode_name,)


def test_a_workbook_says_which_sheet_and_has_no_failed_formula(read, refusal):
    data = workbook(May=[["amount"], [1.23]], June=[["amount"], [0.1 + 0.2]])
    assert "--sheet with one of its sheets: May, June" in refusal(data, **FLOW)
    assert read(data, sheet="june", **FLOW)[0].amount == Decimal("0.3")
    for cell in ("#REF!", "=TODAY()"):
        broken = workbook(One=[["amount", "value_date"], [1, cell]])
        assert "cell B2: a formula has failed" in refusal(broken, **FLOW)


def test_a_file_books_once_while_its_equal_rows_all_book(house, read):
    def submit(text, time, **options):
        defaults = FLOW["defaults"] | {"at": f"2025-06-02T{time}+02:00"}
        house.ledger.submit(read(text, type="book_cash_flow", defaults=defaults, **options))
        return len(house.rows("obligations"))

    assert submit("amount\n100\n100\n", "07:10") == 2
    assert submit('Amount\n"100,00"\n100.0\n', "07:10") == 2
    assert submit("amount\n7\n100\n100\n", "07:20") == 3
    assert submit("amount\n100\n", "07:30", batch="tuesday") == 4
