"""Registration, daily settlement, give-ups and cash expiry (FCM 2.3.1 to 2.3.6, 2.3.8)."""

from decimal import Decimal as D

import pytest

from listed_terms import EXCHANGE, A, B, C, deal, gained, listing, nets, option, quote

FUND, OTHER = "AAA/futures/FUND", "AAA/futures/OTHER"


def requirement(house, account):
    return house.row("cover", account=account)["requirement"]


def statuses(house):
    return {row["status"] for row in house.rows("submissions")}


def test_each_day_settles_against_the_trade_price_and_then_the_last_quotation(floor):
    floor.do("set_interest_rate", currency="USD", rate="0.05")
    deal(floor, listing(floor, "F"), 10, "95.50")
    quote(floor, "F", "95.54")
    floor.at("2025-06-03 09:30")
    assert (gained(floor, A), gained(floor, B)) == (1000, -1000)  # 10 x 0.04 x 2,500
    deal(floor, "F", 4, "95.60", B, A)
    quote(floor, "F", "95.51")
    floor.at("2025-06-04 09:30")
    assert gained(floor, A) == 1000 + 4 * 150 - 6 * 75
    assert floor.rows("obligations", kind="price_alignment") == []


def test_a_position_that_is_closed_before_any_quotation_still_settles(floor):
    deal(floor, listing(floor, "F"), 10, "95.50")
    deal(floor, "F", 10, "95.52", B, A)
    floor.do("compress", account=A)
    floor.at("2025-06-03 07:00")
    assert (gained(floor, A), gained(floor, B)) == (500, -500)


def test_a_future_expires_in_cash_once_its_final_price_is_known(floor):
    deal(floor, listing(floor, "F", last_trading="2025-06-03"), 10, "95.50")
    quote(floor, "F", "95.54")
    assert floor.refused("set_final_price", product="F", price="95") == "invalid"
    assert deal(floor.at("2025-06-03 10:59:59"), "F", 1, "95.57").outcome == "accepted"
    assert deal(floor.at("11:00"), "F", 1, "95.57").code == "deadline_missed"
    floor.at("2025-06-04 09:30")
    assert nets(floor, "F") == {A: 11, B: -11}
    floor.do("set_final_price", product="F", price="95.57")
    floor.at("2025-06-05 07:00")
    assert (gained(floor, A), floor.rows("positions"), floor.rows("variation")) == (1750, [], [])


def test_clients_are_margined_gross_and_called_after_registration(floor):
    deal(floor, listing(floor, "F"), 10, "95.5", floor.client(FUND), floor.client(OTHER))
    floor.at("08:00")
    called = floor.table("obligations", "account amount", kind="margin_call")
    assert called == [(FUND, 12_500), (OTHER, 12_500)]


def test_what_a_trade_needs(floor):
    listing(floor, "F")
    terms = {"buyer": A, "seller": B, "product": "F"}
    assert floor.refused("submit_trade", notional=1, **terms) == "invalid"
    assert deal(floor, "F", "1.5", "95").code == "invalid"
    assert deal(floor, "F", 1, "95", floor.client("AAA/swaps/FUND")).code == "segregation"
    assert "authorisation" in deal(floor, "F", 1, "95", "FFF/house").message
    floor.do("set_venue", venue=EXCHANGE, member="FFF")
    assert "PPS account in USD" in deal(floor, "F", 1, "95", "FFF/house").message
    assert deal(floor.at("21:00:01"), "F", 1, "95").code == "outside_hours"


@pytest.mark.parametrize(
    ("product", "limits"),
    [
        ("F", ({"lots": 10}, {"lots": 9})),
        ("F", ({"price": "0.1"}, {"price": "0.099"})),
        ("F", ({"value": 2_390_000}, {"value": "2389999.99"})),
        ("F", ({"loss": 2500}, {"loss": "2499.99"})),
        ("O", ({"premium": 5000}, {"premium": "4999.99"})),
        ("O", ({"strike": "0.5"}, {"strike": "0.499"})),
    ],
)
def test_a_trade_beyond_a_limit_waits(floor, product, limits):
    quote(floor, listing(floor, "F"), "95.5")
    option(floor, "O", "F", strike="96")
    for each, expected in zip(limits, ({"novated"}, {"novated", "risk_pending"}), strict=True):
        floor.do("set_risk_limits", symbol={"F": "SR3", "O": "OSR3"}[product], limits=each)
        deal(floor, product, 10, {"F": "95.6", "O": "0.2"}[product])
        assert statuses(floor) == expected


def pending(house):
    house.do("set_risk_limits", symbol="SR3", limits={"lots": 5})
    return deal(house.at("09:10"), listing(house, "F"), 10, "95.5", house.client(FUND)).id


def test_a_validated_trade_registers_at_the_first_hour_when_both_sides_have_cover(floor):
    floor.do("validate_trade", submission=pending(floor))
    floor.at("10:30").lodge(FUND, "12_499.99")
    floor.at("11:30").lodge(FUND, "0.01")
    assert (statuses(floor.at("11:59")), nets(floor, "F")) == ({"validated"}, {})
    assert nets(floor.at("12:00"), "F") == {FUND: 10, B: -10}


def test_what_is_not_validated_by_the_close_is_rejected(floor):
    name = pending(floor)
    floor.lodge(FUND, 10**6)
    assert statuses(floor.at("20:59")) == {"risk_pending"}
    assert statuses(floor.at("21:00")) == {"rejected"}
    assert floor.refused("validate_trade", submission=name) == "unknown_trade"


def test_risk_management_rejects_both_sides(floor):
    floor.do("validate_trade", submission=pending(floor), accept=False, reason="a fat finger")
    assert floor.table("submissions", "status reason") == [("rejected", "a fat finger")] * 2


def test_a_give_up_on_the_next_day_takes_all_that_the_lots_have_earned(floor):
    deal(floor, listing(floor, "F"), 10, "95.50")
    quote(floor, "F", "95.54")
    name = floor.at("2025-06-03 20:59").do("give_up", account=A, trade="T1", lots=4, taker="CCC").id
    assert nets(floor, "F") == {A: 10, B: -10}
    assert (
        floor.refused("answer_give_up", give_up=name, member="BBB", account=B) == "unknown_command"
    )
    assert floor.refused("answer_give_up", give_up=name, member="CCC", account=B) == "invalid"
    floor.do("answer_give_up", give_up=name, member="CCC", account=C)
    quote(floor, "F", "95.60")
    floor.at("2025-06-04 07:00")
    assert [gained(floor, each) for each in (A, B, C)] == [1500, -2500, 1000]
    assert floor.table("give_ups", "status account") == [("transferred", A), ("transferred", C)]


@pytest.mark.parametrize(
    ("member", "status"), [("CCC", "rejected"), ("AAA", "cancelled"), (None, "lapsed")]
)
def test_a_give_up_that_is_not_taken_leaves_the_trade(floor, member, status):
    deal(floor, listing(floor, "F"), 10, "95.50")
    name = floor.do("give_up", account=A, trade="T1", taker="CCC").id
    assert floor.refused("give_up", account=A, trade="T1", taker="BBB") == "wrong_state"
    if member:
        floor.do("answer_give_up", give_up=name, member=member)
    floor.at("2025-06-03 21:00")
    assert floor.table("give_ups", "status") == [(status,)] * 2
    assert floor.refused("give_up", account=A, trade="T1", taker="CCC") == "deadline_missed"


def test_an_internal_give_up_is_immediate_unless_it_is_beyond_the_limits(floor):
    deal(floor, listing(floor, "F"), 10, "95.50")
    floor.lodge(floor.client(FUND), 10**6)
    floor.do("set_risk_limits", symbol="SR3", limits={"lots": 5})
    floor.do("give_up", account=A, trade="T1", lots=3, to=FUND)
    rest = floor.row("trades", account=A, status="open")["trade"]
    name = floor.do("give_up", account=A, trade=rest, to=FUND).id
    assert nets(floor, "F") == {FUND: 3, A: 7, B: -10}
    floor.do("validate_trade", submission=name)
    assert nets(floor, "F") == {FUND: 10, B: -10}


@pytest.mark.parametrize(("quoted", "left"), [(True, 1000), (False, 0)])
def test_a_position_is_transferred_at_its_last_quotation_or_else_its_cost(floor, quoted, left):
    deal(floor, listing(floor, "F"), 10, "95.50")
    if quoted:
        quote(floor, "F", "95.54")
    floor.at("2025-06-03 10:00").do("transfer_trades", from_=A, to=C)
    quote(floor, "F", "95.60")
    floor.at("2025-06-04 07:00")
    assert (gained(floor, A), gained(floor, C)) == (left, 2500 - left)


def test_a_conversion_reopens_the_lots_at_an_adjusted_price(floor):
    deal(floor, listing(floor, "LIBOR"), 10, "95.50")
    terms = {"product": "LIBOR", "price": "95.52", "adjustment": "0.26161"}
    floor.do("convert_listed", into=listing(floor, "SOFR", symbol="SR"), **terms)
    quote(floor, "SOFR", "95.79161")
    floor.at("2025-06-03 07:00")
    assert (gained(floor, A), nets(floor, "SOFR")) == (D(750), {A: 10, B: -10})
    assert deal(floor, "LIBOR", 1, "95").code == "ineligible"
    floor.do("convert_listed", product="SOFR", price="95.80161")
    floor.at("2025-06-04 07:00")
    assert (gained(floor, A), floor.rows("positions")) == (1000, [])
