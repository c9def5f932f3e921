"""`reverse`, for cash flows, lodgements and transfers."""

from datetime import date

import pytest

HOUSE = "AAA/house"


def balances(house, **when):
    rows = house.ledger.show("balances", **when).rows
    return {(row["account"], row["book"]): row["balance"] for row in rows if row["balance"]}


def test_a_flow_not_yet_instructed_is_never_paid(house):
    flow = house.flow(HOUSE, "100").id
    house.do("reverse", original=flow, reason="booked twice")
    assert (house.at("16:00").rows("netting"), balances(house)) == ([], {})
    assert house.refused("reverse", original=flow) == "already_reversed"


def test_a_flow_that_was_paid_is_paid_back_on_the_reversals_own_date(house):
    flow = house.flow(HOUSE, "100").id
    house.at("08:00").pay()
    house.do("reverse", original=flow, value_date="2025-06-04")
    house.at("2025-06-04 09:30").pay()
    payments = house.table("netting", "date net")
    assert payments == [(date(2025, 6, 2), 100), (date(2025, 6, 4), -100)]
    assert balances(house) == {}
    assert balances(house, value_date=date(2025, 6, 3))["clearing/AAA/house", "bank"] == 100


def test_a_flow_reversed_while_it_is_being_paid_nets_to_nothing_if_that_fails(house):
    flow = house.at("10:00").flow(HOUSE, "100").id
    house.at("11:25").do("reverse", original=flow)
    assert house.at("15:25").table("netting", "net status") == [(100, "failed"), (0, "settled")]


def test_a_future_flow_and_its_reversal_leave_no_trace_on_any_value_date(house):
    house.do("reverse", original=house.flow(HOUSE, "100", value_date="2025-06-05").id)
    assert [balances(house, value_date=date(2025, 6, day)) for day in (2, 4, 5)] == [{}] * 3


def test_a_lodgement_that_never_came_is_taken_out_and_the_shortfall_called(house):
    confirmed = house.lodge(HOUSE, "1000", requirement="700").id
    assert house.refused("reverse", original=confirmed, value_date="2025-06-03") == "invalid"
    house.do("reverse", original=confirmed)
    assert balances(house) == {}
    assert house.at("08:00").row("netting")["net"] == 700


def test_a_late_lodgement_reversed_holds_nothing_back(house):
    house.lodge(HOUSE, "1000", requirement="1000")
    house.do("reverse", original=house.lodge(HOUSE, "400", value_date="2025-06-03").id)
    assert house.at("08:00").rows("netting") == []


def test_a_lodgement_that_has_moved_on_cannot_be_reversed(house):
    confirmed = house.lodge(HOUSE, "1000").id
    house.request_return(HOUSE, "0.01")
    assert house.refused("reverse", original=confirmed) == "insufficient_collateral"


def test_a_transfer_goes_back_only_if_its_target_can_spare_it(house):
    client = house.client("AAA/client/FUND")
    house.lodge(HOUSE, "1000")
    before = balances(house)
    moved = house.transfer(HOUSE, client, "400").id
    house.require(client, "0.01")
    assert house.refused("reverse", original=moved) == "insufficient_collateral"
    house.require(client, "0")
    house.do("reverse", original=moved)
    assert balances(house) == before


@pytest.mark.parametrize("what", ["notice", "rejection", "reversal", "return"])
def test_what_cannot_be_reversed(house, what):
    house.lodge(HOUSE, "10")
    originals = {
        "notice": house.notify(HOUSE, "5"),
        "rejection": house.request_return(HOUSE, "99").id,
        "reversal": house.do("reverse", original=house.flow(HOUSE, "1").id).id,
        "return": house.request_return(HOUSE, "1").id,
    }
    assert house.refused("reverse", original=originals[what]) == "not_reversible"
    assert house.refused("reverse", original="never sent") == "unknown_command"


def test_a_reversal_is_not_dated_before_its_original(house):
    confirmed = house.lodge(HOUSE, "1000").id
    house.at("2025-06-04 07:00")
    assert house.refused("reverse", original=confirmed, value_date="2025-06-01") == "invalid"
    house.do("reverse", original=confirmed, value_date="2025-06-02")
    assert balances(house, value_date=date(2025, 6, 2)) == {}
