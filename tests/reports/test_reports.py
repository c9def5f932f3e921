"""Members' reports (CDS 5.16, FCM 2.2.26)."""

import csv
import io
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal as D
from threading import Event

import openpyxl
import pytest
from lxml import etree

from novate import InputError, Ledger
from novate.demo.run import demo
from novate.location import journal_at
from novate.reports.declarations import declarations
from novate.reports.formats import FORMATS
from novate.reports.publishing import Publisher
from novate.sequencer.core import genesis
from novate.sequencer.decisions import Request
from novate.sequencer.embedded import EmbeddedSender
from novate_events.membership import AdmitMember
from novate_projections.catalogue import projections
from story import ITRAXX
from terminal import novate, start

A, B, FUND = "AAA/house", "BBB/house", "AAA/client/FUND"


@pytest.fixture
def day(house):
    """On Tuesday at 08:10 AAA owes an upfront, a fee and a call of 50,000, and is owed a coupon."""
    house.product()
    house.lodge(house.client(FUND), 300_000)
    house.lodge(A, 1_000_000)
    house.lodge(B, 1_000_000)
    house.do("set_parameters", values={"upfront_lag_days": 0})
    house.at("18:00").trade(A, B, 10_000_000, upfront=7_000, buyer_reference="ours")
    house.trade(FUND, B, 5_000_000)
    assert house.trade(A, B, 10**9, seller_reference="theirs").outcome == "rejected"
    house.require(A, 850_000)
    house.flow(A, 1_200, "fee", value_date="2025-06-03")
    house.flow(FUND, -400, "coupon", value_date="2025-06-03")
    return house.at("2025-06-03 08:10")


def sections(house, name, **options):
    report = house.ledger.report(name, **{"member": "AAA"} | options)
    return {section.title: section for section in report.sections}


def cells(rows, columns):
    return [tuple(row[column] for column in columns.split()) for row in rows]


def test_the_cash_call_adds_up_to_the_payments(day):
    call = sections(day, "AC0102E")
    assert cells(call["Flows for today"].totals, "account amount") == [(FUND, -400), (A, 51_200)]
    assert cells(call["Earlier flows still unpaid"].totals, "account amount") == [(A, 7_000)]
    assert cells(call["Margin against collateral"].totals, "requirement balance") == [
        (1_150_000, 1_300_000)
    ]
    net = sections(day, "ac0113e")
    assert cells(net["Payments"].totals, "group net") == [("house", 58_200)]
    assert cells(net["Not yet instructed"].rows, "account amount") == [(FUND, -400)]
    assert cells(sections(day, "AC0103E")["Daily activity"].rows, "kind amount") == [
        ("coupon", -400), ("fee", 1_200), ("margin_call", 50_000),
    ]  # fmt: skip


def test_the_accounting_notes_add_up_to_the_balances(day):
    day.pay()
    notes = sections(day, "AC0104E")
    balances = {
        key[:3]: key[3] for key in day.table("balances", "account book asset balance", member="AAA")
    }
    posted = {
        row[:3]: row[3] for row in cells(notes["Postings"].totals, "account book asset amount")
    }
    assert posted == {key: value for key, value in balances.items() if key[0].startswith("AAA")}
    assert posted[A, "collateral_cash", "EUR"] == -1_050_000
    by_people = sections(day, "AC0112E")["Adjustments and reversals"]
    assert cells(by_people.totals, "account amount") == [(FUND, -400), (A, 1_200)]
    monthly = sections(day.at("2025-07-01 05:30"), "AC0105E")["Postings"]
    assert monthly.rows[: len(notes["Postings"].rows)] == notes["Postings"].rows


def test_bilateral_trades_show_ones_own_side_of_what_passed_and_failed(day):
    rows = sections(day, "bilateral-trades", as_of="2025-06-02")["Submitted"].rows
    assert cells(rows, "account notional reference code") == [
        (A, 10_000_000, "ours", None),
        (FUND, 5_000_000, None, None),
        (A, 10**9, None, "insufficient_collateral"),
    ]


def test_interest_and_fees_are_reported_for_the_month_before(house):
    house.do("set_interest_rate", currency="EUR", rate="0.036")
    house.do("set_tariff", item="clearing", rate="2")
    house.product(maturity="2025-06-20")
    for account in (A, B):
        house.lodge(account, 1_000_000)
    house.at("10:00").trade(A, B, 10_000_000)
    house.at("2025-07-03 05:30")
    # 100 a day, from 2 to 30 June.
    assert cells(sections(house, "AC0106E")["Interest"].totals, "amount") == [(-2_900,)]
    scales = sections(house, "AC0126E")["Daily accruals"]
    assert cells(scales.totals, "item amount") == [("clearing_fee", 20), ("interest", -2_900)]
    assert cells(sections(house, "AC0101E")["Fees and charges"].totals, "amount") == [(20,)]


def test_the_simulation_adds_the_trades_that_wait_for_backloading(day):
    day.trade(B, A, 4_000_000, cycle="weekly")
    rows = sections(day.at("09:20"), "margin-simulation")["Simulated margin"].rows
    assert cells(rows, "requirement simulated") == [(1_050_000, 970_000)]


def test_a_report_for_a_past_moment_never_changes(day):
    def everything():
        moment = "2025-06-03T08:05:00+02:00"
        reports = (
            day.ledger.report(n, member="AAA", as_of=moment) for n in declarations("cdsclear")
        )
        return [report.render(form) for report in reports for form in FORMATS]

    before = everything()
    day.pay()
    day.do("reverse", original=day.flow(A, 5, "fee", value_date="2025-06-02").id)
    day.at("2025-06-05 10:00").trade(B, A, 1_000_000)
    day.ledger.rebuild()
    assert everything() == before


@pytest.mark.parametrize("text", ["=1+1", "<b>&amp;", "@SUM(A1)", '"a",b'])
def test_text_stays_text_in_every_format(house, text):
    house.do("admit_member", member="ZZZ", name=text, kind="ccm")
    house.product(margin_rate="0")
    house.at("10:00").trade("ZZZ/house", B, "123456789012345.67", buyer_reference=text)
    report = house.ledger.report("cleared-trades", member="ZZZ")
    assert report.render("text").decode().count(text) == 2
    first = next(csv.DictReader(io.StringIO(report.render("csv").decode())))
    assert first["reference"] == first["for_name"] == ("'" + text if text[0] in "=@" else text)
    root = etree.fromstring(report.render("xml"))
    assert (root.get("name"), root.findtext("{*}section/{*}row/{*}reference")) == (text, text)
    book = openpyxl.load_workbook(io.BytesIO(report.render("xlsx")))
    found = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert [cell.data_type for cell in found if cell.value == text] == ["s", "s"]
    assert "123456789012345.67" in [cell.value for cell in found]


@pytest.mark.parametrize(
    "play", ["cdsclear days", "cdsclear default", "fcm days", "fcm forex", "fcm listed"]
)
def test_every_report_of_a_demo_renders_and_names_no_other_member(tmp_path, play):
    rulebook, scenario = play.split()
    with demo(str(tmp_path / "ledger"), (rulebook, scenario), (), 1, lambda *_: None):
        pass
    with Ledger(tmp_path / "ledger") as ledger:
        for name in declarations(rulebook):
            text = ledger.report(name, member="ALP").render("xml").decode()
            assert not re.search(r"\b(BOR|CED|DEL|EST)\b", text), name


def test_every_declaration_names_columns_that_its_view_has():
    parts = [
        p for book in ("cdsclear", "fcm") for d in declarations(book).values() for p in d.parts
    ]
    for part in (part for part in parts if part.view not in ("postings", "originals")):
        named = {
            *f"{part.columns} {part.sums} {part.by}".split(),
            *part.only,
            *part.never,
            *part.within,
        }
        assert named <= set(projections()[part.view].row.__struct_fields__), part
        assert part.summary or set(f"{part.sums} {part.by}".split()) <= set(part.columns.split())


def test_the_command_line(day, tmp_path):
    assert "AC0129E" in novate(day.ledger, "report").out
    run = novate(day.ledger, "report", "portfolio", "--account", FUND, "--format", "csv")
    assert cells(run.csv, "line account product net") == [
        ("row", FUND, ITRAXX, "5000000.00"),
        ("total", "", ITRAXX, "5000000.00"),
    ]
    words = "report", "AC0113E", "--member", "AAA", "--format", "xlsx", "--out", tmp_path / "a.xlsx"
    assert novate(day.ledger, *words).code == 0
    assert openpyxl.load_workbook(tmp_path / "a.xlsx")["Payments"]["H2"].value == D(58_200)
    assert (
        "did you mean portfolio?" in novate(day.ledger, "report", "portfolo", "--member", "AAA").err
    )
    for options in ({"member": "ZZZ"}, {"member": "AAA", "account": B}):
        with pytest.raises(InputError, match=r"ZZZ|BBB"):
            day.ledger.report("portfolio", **options)


def test_the_service_publishes_each_report_once_its_time_has_passed(day, tmp_path):
    def publish(*more):
        words = "run", "reports", "--once", "--out", tmp_path / "out", "--format", "xml", *more
        assert start(day.ledger, *words).wait() == 0
        return {str(p.relative_to(tmp_path / "out" / "AAA")) for p in tmp_path.glob("out/AAA/*/*")}

    first = publish()
    assert {name[11:15] for name in first} == {"0300", "0530", "0750", "0755", "0800"}
    file = tmp_path / "out" / "AAA" / "2025-06-03" / "0800-AC0113E.xml"
    asked = day.ledger.report("AC0113E", member="AAA", as_of="2025-06-03T08:00:00+02:00")
    assert file.read_bytes() == asked.render("xml")
    file.unlink()
    day.at("2025-06-04 05:30")
    assert "2025-06-04/0530-AC0106E.xml" not in publish()
    day.at("05:31")
    later = publish()
    assert ("2025-06-04/0530-AC0106E.xml" in later, file.exists()) == (True, False)
    assert "2025-06-03/0530-AC0106E.xml" not in later  # It is for the third business day.


def test_on_a_wall_clock_the_service_moves_the_journal_past_each_time(tmp_path):
    """The ledger has been idle for six days, at least one of which is a business day."""
    past, journal = datetime.now(UTC) - timedelta(days=6), journal_at(str(tmp_path / "ledger"))
    journal.create([genesis("cdsclear", "wall", "operator", past)])
    sender = EmbeddedSender(journal, 10, lambda: past)
    list(sender.send([Request(AdmitMember("AAA", "A", "ccm", id="1"), "operator")]))
    sender.close()
    journal.close()
    with Ledger(tmp_path / "ledger") as ledger:
        Publisher(ledger, tmp_path / "out", ["text"], past.date()).catch_up(Event())
        assert ledger.moment().at > past + timedelta(days=6)
    assert list(tmp_path.glob("out/AAA/*/2030-products.txt"))
