"""Netting is derived from the gross obligations, and looks ahead."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from novate_events.payments import PaymentInstructed
from novate_projections import FoldError, rows_from
from novate_projections.payments.netting import NETTING


@pytest.fixture
def evening(house):
    """AAA is 4m short of margin, and tomorrow owes 300,000 and is owed 200,000."""
    house.lodge("AAA/house", "1_000_000 EUR")
    house.at("20:00").require("AAA/house", "5_000_000")
    house.flow("AAA/house", "300_000", value_date="2025-06-03")
    house.flow("AAA/house", "-200_000", "coupon", value_date="2025-06-03")
    return house


def test_the_forecast_has_the_margin_that_will_be_called_and_leaves_the_journal_alone(evening):
    head = evening.ledger.checkpoint()
    coming = [("initial", 4_300_000, 4_000_000), ("post_initial", -200_000, 0)]
    assert evening.table("forecast", "slot net margin_call") == coming
    assert evening.ledger.sql("select sum(net) as net from forecast").rows == [{"net": 4_100_000}]
    report = evening.ledger.report("AC0113E", member="AAA", as_of="2025-06-03T05:45:00+02:00")
    assert [row["net"] for row in report.sections[-1].rows] == [4_300_000, -200_000]
    assert evening.ledger.checkpoint() == head

    evening.lodge("AAA/house", "1_500_000 EUR")
    evening.at("2025-06-03 08:10")
    assert evening.row("netting")["net"] == 2_800_000
    assert evening.table("forecast", "slot net") == [("post_initial", -200_000)]
    assert evening.ledger.show("forecast", as_of=head.seq).rows[0]["net"] == 4_300_000


def test_a_failed_payment_is_foreseen_again_and_the_credit_is_set_against_it(evening):
    evening.at("2025-06-03 09:00")
    assert sum(row["net"] for row in evening.rows("forecast")) == 4_100_000


def test_the_slots_for_a_returned_bonds_debit_and_for_a_coupon_are_foreseen(house):
    """100,000 of the bond is worth 98,000 after its haircut. The coupon is 2.5% of 1,000,000."""
    bond = house.bond()
    house.lodge("AAA/house", f"1_000_000 {bond}")
    house.at("12:00").require("AAA/house", "900_000")
    terms = {"isin": bond, "kind": "coupon", "per_100": "2.5", "record_date": "2025-06-02"}
    coupon = house.do("announce_corporate_event", **terms).id
    house.request_return("AAA/house", f"100_000 {bond}")
    debit, credit = ("additional_specific", 98_000), ("remittance", -25_000)
    assert house.table("forecast", "slot net") == [debit]
    house.at("2025-06-03 12:30").pay()
    house.at("15:50").do("receive_corporate_event", announcement=coupon)
    assert house.table("forecast", "slot net") == [credit]
    assert house.at("16:00").table("netting", "slot net") == [debit, credit]


def test_a_call_says_what_counted_and_what_missed_the_cut_off(house):
    """A bond confirmed at 10:45 misses the 10:30 cut-off. After its 2% haircut it is worth 9.8m."""
    bond = house.bond()
    house.lodge("AAA/house", "500_000 EUR")
    house.at("10:45").lodge("AAA/house", f"10_000_000 {bond}", requirement="2_000_000")
    assert house.row("cover", account="AAA/house")["excess"] == 8_300_000
    assert house.table("forecast", "slot margin_call") == [("first_intraday", 1_500_000)]

    house.at("11:26")
    assert house.table("calls", "amount requirement balance counted missed_cut_off late") == [
        (1_500_000, 2_000_000, 10_300_000, 500_000, 9_800_000, {bond: 10_000_000})
    ]
    assert "9800000.00" in house.ledger.report("AC0102E", member="AAA").render("csv").decode()


@pytest.mark.parametrize("columns", [("net",), ("net", "owed_by_member")])
def test_an_instruction_that_is_not_the_sum_of_its_obligations_is_an_error(evening, columns):
    records = list(evening.at("2025-06-03 08:10").ledger.events())
    assert [row.net for row in rows_from(NETTING, records)] == [4_300_000]
    [wrong] = [record for record in records if isinstance(record.event, PaymentInstructed)]
    event = replace(wrong.event, **dict.fromkeys(columns, Decimal("4300000.01")))
    records[wrong.seq - 1] = replace(wrong, event=event)
    with pytest.raises(FoldError, match="2025-06-03/initial/AAA/house/EUR"):
        rows_from(NETTING, records)
