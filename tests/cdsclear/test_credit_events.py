"""Auctions, restructuring and re-couponing. 3.6m at 1% accrues 100 a day from 20 March."""

import pytest

from floor import AAA, ACME, BBB, CCC, D
from story import ITRAXX

ACCRUAL = "coupon", "accrued_coupon", "accrual_rebate"


def test_an_auction_pays_par_less_the_price_and_returns_the_variation_margin(floor):
    floor.deal(AAA, BBB, "3_600_000", floor.single())
    floor.quote(ACME, value="0.55")
    event = floor.credit_event()
    floor.until("2025-06-04 12:00").auction(event, "37.5")
    floor.at("23:59")
    assert (floor.owed(AAA, "credit_event"), floor.owed(AAA, *ACCRUAL)) == (-2_250_000, 7_500)
    assert (floor.owed(AAA), floor.owed(BBB)) == (-2_242_500, 2_242_500)
    assert floor.row("trades", account=AAA)["status"] == "credit_event"
    assert floor.refused("settle_credit_event", credit_event=event, final_price=1)


@pytest.mark.parametrize(
    ("determined", "settled", "days"),
    [
        *(("06-02", day, 75) for day in ("06-18", "06-19", "06-20", "06-23")),
        ("06-19", "06-19", 92),
        ("06-20", "06-23", 93),
        *(("06-02", day, 75) for day in ("09-19", "09-20", "09-21", "09-22")),
    ],
)
def test_buyers_pay_through_the_determination_date_whenever_it_settles(
    floor, determined, settled, days
):
    floor.deal(AAA, BBB, "3_600_000", floor.single())
    event = floor.at(f"2025-{determined} 12:00").credit_event(determined=f"2025-{determined}")
    floor.at(f"2025-{settled} 14:00").auction(event, "40")
    floor.at(f"2025-{settled[:2]}-25 10:00")
    assert (floor.owed(AAA, *ACCRUAL), floor.owed(BBB, *ACCRUAL)) == (100 * days, -100 * days)


def test_an_index_lives_on_with_a_lower_factor(floor):
    floor.deal(AAA, BBB, "45_000_000")
    floor.auction(floor.credit_event(indices={ITRAXX: "0.008"}), "25")
    assert (floor.owed(AAA, "credit_event"), floor.owed(AAA, *ACCRUAL)) == (-270_000, 750)
    assert (floor.row("products")["factor"], floor.requirement(AAA)) == (D("0.992"), 892_800)
    assert floor.at("2025-06-20 07:00").owed(AAA, "coupon") == 44_640_000 * 92 // 36_000
    again = {"entity": "ACME", "event": "bankruptcy", "determined": "2025-06-03"}
    assert floor.refused("declare_credit_event", **again, indices={ITRAXX: "0.008"})


def test_a_trade_moved_after_the_auction_leaves_the_payout_and_its_mark_together(floor):
    """The last close held the name's 0.6%. AAA collects that once, and CCC pays nothing."""
    floor.deal(AAA, BBB, "36_000_000")
    floor.quote(value="0.00598")
    event = floor.credit_event(determined="2025-05-30", indices={ITRAXX: "0.01"})
    floor.until("2025-06-03 12:00").auction(event, "40")
    floor.do("transfer_trades", from_=AAA, to=CCC)
    floor.quote(value="0")
    floor.at("23:59")
    assert (floor.owed(AAA), floor.owed(CCC)) == (-216_000 + 720, 0)


def test_a_contract_that_matures_before_the_auction_still_pays(floor):
    floor.deal(AAA, BBB, "3_600_000", floor.single(maturity="2025-06-20"))
    floor.quote(ACME, spread="0.5")
    event = floor.credit_event()
    floor.at("2025-06-24 12:00")
    assert floor.row("variation", account=AAA)["accumulated"] == 2_160_000
    floor.auction(event, "10")
    assert floor.at("23:59").owed(AAA) == -3_240_000 + 7_500


def test_only_triggered_trades_settle_in_a_restructuring(floor):
    floor.deal(AAA, BBB, "3_600_000", floor.single())
    floor.deal(AAA, CCC, "3_600_000", ACME)
    event = floor.credit_event("restructuring")
    assert floor.table("pairs", "counterparty notional", account=AAA) == [
        ("BBB", 3_600_000), ("CCC", 3_600_000),
    ]  # fmt: skip
    trigger = {"credit_event": event, "account": CCC, "product": ACME}
    assert floor.refused("trigger_restructuring", **trigger, notional="3600001")
    floor.do("trigger_restructuring", **trigger, notional="1800000")
    floor.auction(event, "90")
    assert [floor.owed(each) for each in (AAA, BBB, CCC)] == [-176_250, 0, 176_250]
    assert [net for (net,) in floor.table("positions", "net")] == [5.4e6, -3.6e6, -1.8e6]


def test_triggered_trades_keep_their_value_and_outlive_maturity(floor):
    floor.deal(AAA, BBB, "1_000_000", floor.single(maturity="2025-06-20"))
    floor.quote(ACME, value="0.1")
    event = floor.until("2025-06-03 10:00").credit_event("restructuring")
    floor.do("trigger_restructuring", credit_event=event, account=AAA, product=ACME)
    assert floor.at("2025-06-24 10:00").owed(AAA, "variation_margin") == -100_000
    floor.auction(event, "90")
    assert floor.owed(AAA, "credit_event") == -100_000


def test_a_restructured_name_leaves_the_index_as_a_single_name_of_the_same_worth(floor):
    floor.deal(AAA, BBB, "1_000_000.50")
    floor.deal(AAA, CCC, "1_000_000.50")
    floor.quote(spread="0.01")
    floor.until("2025-06-03 10:00").credit_event("restructuring", indices={ITRAXX: "0.008"})
    single = "ACME-EUR-100BP-2030-06-20"
    nets = [net for (net,) in floor.table("positions", "net", product=single)]
    assert nets == [D("16000.01"), D("-8000.01"), D("-8000.00")]
    assert floor.row("products", product=ITRAXX)["factor"] == D("0.992")
    assert float(floor.at("23:59").owed(AAA)) == pytest.approx(2_000_001 * 76 / 36_000, abs=0.02)


def test_recouponing_keeps_the_notional_the_coupon_and_the_value(floor):
    """CDS 5.15 with C = 1.5%, C1 = 1% and C2 = 3%: N1 is three quarters of N."""
    floor.deal(AAA, BBB, "3_600_000", floor.single(coupon="0.015"))
    floor.quote(ACME, value="0.02")
    event = floor.until("2025-06-03 10:00").credit_event("restructuring")
    assert floor.refused("recoupon", product=ACME, consents=["AAA", "BBB"]) == "wrong_state"
    floor.auction(event, "90")
    assert floor.refused("recoupon", product=ACME, consents=["AAA"]) == "not_permitted"
    floor.do("recoupon", product=ACME, consents=["AAA", "BBB"])
    assert floor.open_trades(BBB) == [
        ("ACME-EUR-100BP-2030-06-20", -2_700_000), ("ACME-EUR-300BP-2030-06-20", -900_000),
    ]  # fmt: skip
    floor.at("2025-06-20 07:00")
    assert (floor.owed(AAA, "coupon"), floor.owed(AAA, "variation_margin")) == (13_800, -72_000)


def test_a_reference_obligation_can_change_and_passes_to_recouponed_trades(floor):
    floor.deal(
        AAA, BBB, "3_600_000", floor.single(coupon="0.015", reference_obligation="XS0000000009")
    )
    floor.single(coupon="0.015", reference_obligation="DE0001102580")
    floor.single(coupon="0.015", margin_rate="0.03")
    floor.do("recoupon", product=ACME, consents=["AAA", "BBB"])
    found = floor.table("products", "reference_obligation", family="cds_single_name")
    assert found == [("DE0001102580",)] * 3


def test_a_renamed_entity_defaults_under_its_new_name(floor):
    floor.deal(AAA, BBB, "1_000_000", floor.single())
    floor.do("rename_entity", entity="acme", to="Apex")
    terms = {"event": "bankruptcy", "determined": "2025-06-02"}
    assert floor.refused("declare_credit_event", entity="Acme", **terms) == "unknown_product"
    event = floor.credit_event(entity="Apex")
    backdated = {"credit_event": event, "final_price": "0", "value_date": "2025-06-01"}
    assert floor.refused("settle_credit_event", **backdated) == "invalid"
    floor.auction(event, "0")
    assert floor.owed(BBB, "credit_event") == 1_000_000
