"""A step that fails leaves an incident and nothing else, and can be run again."""

from decimal import Decimal

import pytest

from novate.clearing.assembly import wiring_of
from novate.clearing.cdsclear import cds
from novate_events import COMMANDS
from story import ITRAXX
from terminal import novate

WON = {"start": "2025-06-04", "end": "2027-06-04", "frequency": "3M", "day_count": "ACT/365.FIXED"}
OTHER = "OTHER-INDEX"


@pytest.fixture
def won(fcm):
    """A quoted won swap, with no rate for the won."""
    for currency in ("KRW", "USD"):
        fcm.do("set_curve", currency=currency, points=[{"date": "2040-01-02", "rate": "0.03"}])
    leg = WON | {"adjust": {"centres": ["KRSE"]}}
    swap = {"kind": "swap", "currency": "KRW", "settlement": {"currency": "USD"}}
    swap |= {"pays": leg | {"rate": "0.03"}, "receives": leg | {"index": "KRW-CD", "tenor": "3M"}}
    fcm.do("register_product", product="WON", contract=swap)
    fcm.do("set_quote", product="WON", value="0.001")
    return fcm


def test_a_product_that_cannot_be_valued_is_one_incident_until_its_cause_is_cured(won):
    won.at("2025-06-04 07:00")
    incident = won.row("incidents")
    assert (incident["step"], incident["subject"]) == ("value_product", "WON")
    assert incident["cause"] == "no FX rate for KRW: send set_prices"
    assert won.ledger.status().open_incidents == 1
    assert "Open incidents: 1." in novate(won.ledger.location, "status").out

    refused = won.send("retry_incident", incident=incident["incident"])
    assert refused.message == "value_product still fails: no FX rate for KRW: send set_prices"
    won.do("set_prices", fx={"KRW": "1400"})
    won.do("retry_incident", incident=incident["incident"])
    assert won.table("incidents", "status closed_by") == [("cured", "operator")]
    assert won.refused("retry_incident", incident=incident["incident"]) == "unknown_command"
    assert won.ledger.verify_decisions() == []


def test_the_next_good_close_cures_it_too(won):
    won.at("2025-06-03 07:00").do("set_prices", fx={"KRW": "1400"})
    won.at("2025-06-04 07:00")
    assert won.table("incidents", "status closed_by") == [("cured", "timetable")]


def test_a_missed_coupon_goes_to_those_who_held_the_position_on_its_day(house, monkeypatch):
    house.at("2025-06-18 09:00")
    for product in (house.product(), house.product(OTHER)):
        for account in ("AAA/house", "BBB/house", "CCC/house"):
            house.lodge(account, 1_000_000)
        house.trade("AAA/house", "BBB/house", 9_000_000, product)
    usual = cds.exchange

    def fails_halfway(*terms, **named):
        for event in usual(*terms, **named):
            yield event
            if named["reference"] == ITRAXX:
                raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(cds, "exchange", fails_halfway)
        house.at("2025-06-19 09:00")
        assert house.ledger.verify_decisions() == []
    incident = house.row("incidents", step="pay_coupon", subject=ITRAXX, dated=True)
    # 9m at 1% for the 92 days from 20 March.
    coupons = [("AAA/house", Decimal(23_000)), ("BBB/house", Decimal(-23_000))]
    assert house.table("obligations", "account amount", kind="coupon") == coupons

    house.do("transfer_trades", from_="AAA/house", to="CCC/house", product=ITRAXX)
    house.at("2025-06-20 07:00").do("retry_incident", incident=incident["incident"])
    paid = house.table("obligations", "account amount", kind="coupon", reference=ITRAXX)
    assert paid == coupons


def test_a_slot_that_failed_opens_again_under_its_own_name(house, monkeypatch):
    house.flow("AAA/house", 700)
    actions = wiring_of("cdsclear").actions

    def open_slot(book, name):
        raise KeyError(name)

    with monkeypatch.context() as patch:
        patch.setitem(actions, "open_slot", open_slot)
        house.at("09:00")
    house.do("retry_incident", incident=house.row("incidents", subject="initial")["incident"])
    assert house.table("netting", "slot net") == [("initial_again", Decimal(700))]


def test_a_broken_rule_commits_nothing_but_its_incident_and_its_rejection(house, monkeypatch):
    kind, rules = COMMANDS["book_cash_flow"], wiring_of("cdsclear").rules
    usual = rules[kind]

    def broken(book, command):
        yield from usual(book, command)
        raise KeyError("halfway")

    with monkeypatch.context() as patch:
        patch.setitem(rules, kind, broken)
        flow = {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": 5}
        answer = house.send("book_cash_flow", **flow)
    assert (answer.code, house.rows("obligations")) == ("internal_error", [])
    incident = house.row("incidents", step="command", subject=answer.id)["incident"]
    assert house.refused("retry_incident", incident=incident) == "wrong_state"
    house.do("dismiss_incident", incident=incident, reason="booked again")
    assert house.table("incidents", "status reason") == [("dismissed", "booked again")]
