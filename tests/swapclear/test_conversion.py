"""Basis splitting, conversion to new rates, the poll, and ports (FCM 2.1.13, 2.1.16, 2.1B-G)."""

import math
from datetime import date
from decimal import Decimal as D

import pytest
from msgspec.structs import replace

import tampering
from forex_terms import cash
from novate import DamagedError, Ledger
from novate.clearing.swapclear import swaps
from story import House
from swap_terms import euribor, flat_curve, fund, leg, ois, swap, trade, weekdays

A, B, C, M = "AAA/house", "BBB/house", "CCC/house", 1_000_000


def gained(house, *kinds, account=A):
    return cash(house, account, *kinds)


def test_a_split_basis_swap_has_the_same_value_risk_and_cash(fcm):
    fund(fcm)
    for rate, index in (("0.02", None), ("0.021", "EUR-EURIBOR-3M"), ("0.024", "EUR-EURIBOR-6M")):
        flat_curve(fcm, rate, "EUR", index=index)
    for tenor, rate in (("3M", "0.025"), ("6M", "0.026")):
        fcm.do(
            "set_fixings",
            series=f"EUR-EURIBOR-{tenor}",
            fixings={"2024-12-03": rate, "2025-03-03": rate},
        )
    legs = (euribor("2024-12-05", "2027-12-05", tenor) for tenor in ("3M", "6M"))
    trade(fcm, A, B, 100 * M, swap(*legs, "EUR"))
    fcm.at("2025-06-03 09:30").do("split_basis_swaps", account=A, trades=["T1"], rate="0.022")
    halves = fcm.rows("trades", account=A, status="open")
    assert sorted(row["notional"] for row in halves) == [-100 * M, 100 * M]
    assert {fcm.row("products", product=row["product"])["coupon"] for row in halves} == {D("0.022")}
    fcm.at("2025-06-06 07:00")
    assert gained(fcm, "coupon") == -gained(fcm, "coupon", account=B) != 0
    assert abs(gained(fcm, "npv_payment") + gained(fcm, "npv_payment", account=B)) <= D("0.01")
    again = {"account": A, "trades": [halves[0]["trade"]], "rate": 0}
    assert fcm.refused("split_basis_swaps", **again) == "ineligible"


def test_a_half_that_cannot_be_valued_holds_up_all_three_and_is_named(fcm, monkeypatch):
    fund(fcm)
    for index in (None, "EUR-EURIBOR-3M", "EUR-EURIBOR-6M"):
        flat_curve(fcm, "0.02", "EUR", index=index)
    legs = (euribor("2025-09-05", "2027-09-05", tenor) for tenor in ("3M", "6M"))
    trade(fcm, A, B, 100 * M, swap(*legs, "EUR"))
    fcm.at("2025-06-03 09:30").do("split_basis_swaps", account=A, trades=["T1"], rate="0.022")
    [half] = (
        row["product"]
        for row in fcm.rows("positions")
        if row["account"] == A and "6M" in row["product"]
    )
    flat_curve(fcm, "0.03", "EUR", index="EUR-EURIBOR-6M")
    before, usual = gained(fcm, "npv_payment"), swaps.contract_of

    def broken(product):
        if product.product == half:
            raise OSError("no memory")
        return usual(product)

    with monkeypatch.context() as patch:
        patch.setattr(swaps, "contract_of", broken)
        fcm.at("2025-06-04 07:00")
    assert (
        f"since {half} could not be valued" in fcm.row("incidents", step="mark_positions")["cause"]
    )
    assert gained(fcm, "npv_payment") == before
    fcm.at("2025-06-05 07:00")
    # A point more on 100m for two years is about 2m.
    assert 1.9 * M < gained(fcm, "npv_payment") - before < 2.1 * M
    assert abs(gained(fcm, "npv_payment") + gained(fcm, "npv_payment", account=B)) <= D("0.01")


def test_a_change_of_discounting_is_compensated_so_that_nobody_gains(fcm):
    fund(fcm)
    flat_curve(fcm, "0.04")
    term = "2025-06-04", "2026-06-04", "1T"
    trade(fcm, A, B, 360 * M, swap(leg(*term, rate="0"), leg(*term, rate="0.01")))
    fcm.trade(A, B, 1000, fcm.product("NO-TERMS", family="swap", currency="USD"))
    curve = [{"date": "2080-01-02", "rate": "0.05"}]
    assert fcm.refused("convert_rates", conversion="usd-discounting") == "invalid"
    fcm.do("convert_rates", conversion="usd-discounting", curve=curve)
    before, after = (round(D(3_650_000 * math.exp(-r * 367 / 365)), 2) for r in (0.04, 0.05))
    assert fcm.table("compensation", "before after amount due", account=A) == [
        (before, after, before - after, date(2025, 6, 4))
    ]
    fcm.at("23:45")
    assert gained(fcm, "npv_payment", "compensation") == before
    assert fcm.refused("convert_rates", conversion="usd-discounting", curve=curve) == "wrong_state"


@pytest.fixture
def in_2023(tmp_path):
    with House.open(tmp_path / "ledger", "2023-05-19 07:00", "fcm") as house:
        notice = next(house.ledger.events(types=["notice_published"])).event.notice
        house.do("publish_notice", notice=replace(notice, effective=date(2023, 1, 1)))
        fund(house)
        flat_curve(house, "0.05")
        flat_curve(house, "0.055", index="USD-LIBOR-3M")
        yield house
        house.ledger.verify()


def libor(end="2023-11-23"):
    floating = leg("2023-05-23", end, "3M", index="USD-LIBOR-BBA", tenor="3M", fixing_lag=2)
    return swap(leg("2023-05-23", end, "6M", rate="0.05"), floating)


def test_libor_fixes_until_it_ceases_and_then_sofr_with_its_spread_is_paid_late(in_2023):
    house = in_2023
    house.do("set_fixings", series="USD-LIBOR-3M", fixings={"2023-05-19": "0.054"})
    trade(house, A, B, 100 * M, libor("2024-05-23"))
    untouched = trade(house, A, B, M, libor("2023-08-23"))
    assert house.refused("convert_rates", conversion="usd-libor", spreads={"6M": 0}) == "invalid"
    house.do("convert_rates", conversion="usd-libor", spreads={"3M": "0.0026161"})
    assert house.table("trades", "status", account=A) == [("converted",), ("open",), ("open",)]
    assert untouched.code is None
    worth = house.row("compensation", account=A)
    assert 0 < worth["amount"] == gained(house, "compensation")
    house.at("23:45")
    marks = house.rows("marks", account=A)
    assert worth["after"] in [row["value"] for row in marks]
    house.at("2023-11-24 13:00")
    days = weekdays("2023-08-01", "2023-11-24")
    house.do("set_fixings", series="USD-SOFR", fixings={str(day): "0" for day in days})
    house.at("2023-11-28 07:00")
    rows = house.rows("coupons", account=A, flow="receives", net=100 * M)
    # 92 days of LIBOR; then 93 days, to the day after Thanksgiving, of the spread alone.
    assert [(row["due"], row["amount"]) for row in rows] == [
        (date(2023, 8, 23), -1_380_000),
        (date(2023, 11, 28), D("-67582.58")),
    ]


def test_a_legacy_trade_is_converted_as_it_registers_and_nobody_gains(in_2023):
    """It would receive LIBOR at 5.5%, and gets SOFR at 5% with 0.26% from its second period."""
    house = in_2023
    house.do("set_fixings", series="USD-LIBOR-3M", fixings={"2023-05-19": "0.054"})
    house.do("convert_rates", conversion="usd-libor", spreads={"3M": "0.0026161"})
    for _ in range(2):
        assert trade(house, A, B, 50 * M, libor()).code is None
    assert sorted(house.table("trades", "status", account=A)) == 2 * [("converted",)] + 2 * [
        ("open",)
    ]
    row = house.row("compensation", account=A)
    growth = math.exp(0.055 * 93 / 365) - math.exp(0.05 * 93 / 365) - 0.0026161 * 93 / 360
    # It also pays its net coupon four days later, which is worth that much interest to it.
    delay = (0.05 * 185 / 360 - 0.0521 * 93 / 360) * 0.05 * 4 / 365
    fall = 100 * M * (growth - delay) * math.exp(-0.05 * 189 / 365)
    assert float(row["amount"]) == pytest.approx(fall, rel=0.001)
    assert (row["conversion"], row["due"]) == ("usd-libor legacy 2023-05-19", date(2023, 5, 23))
    assert trade(house.at("16:00"), A, B, M, libor()).code == "deadline_missed"
    house.at("23:45")
    assert abs(gained(house, "npv_payment", "compensation") - row["before"]) <= D("0.02")


def test_once_the_index_has_ceased_only_an_old_trade_is_taken_and_only_for_a_time(in_2023):
    house, contract = in_2023, libor("2024-05-23")
    house.do("set_fixings", series="USD-LIBOR-3M", fixings={"2023-05-19": "0.054"})
    house.do("convert_rates", conversion="usd-libor", spreads={"3M": "0.0026161"})
    house.at("2023-07-17 10:00")
    assert trade(house, A, B, M, contract).code == "ineligible"
    assert trade(house, A, B, M, contract, trade_date="2023-06-30").code == "ineligible"
    assert trade(house, A, B, M, contract, trade_date="2023-05-18").code is None
    house.at("2023-07-18 15:00")
    assert "then SOFR" in house.row("positions", account=A)["product"]
    house.do("set_parameters", values={"legacy_until": {"usd-libor": "2023-07-17"}})
    assert trade(house, A, B, M, contract, trade_date="2023-05-18").code == "ineligible"


def test_what_a_zero_coupon_swap_has_accrued_on_libor_joins_its_notional(in_2023):
    house, term = in_2023, ("2023-05-23", "2023-11-23")
    house.do("set_fixings", series="USD-LIBOR-3M", fixings={"2023-05-19": "0.044"})
    floating = libor()["receives"] | {"payment_frequency": "1T", "compounding": "flat"}
    trade(house, A, B, 100 * M, swap(leg(*term, "1T", rate="0.05"), floating | {"rate": "0.01"}))
    house.do("convert_rates", conversion="usd-libor", spreads={"3M": "0.0026161"})
    days = weekdays("2023-08-01", "2023-11-24")
    house.at("2023-11-24 13:00")
    house.do("set_fixings", series="USD-SOFR", fixings={str(day): "0" for day in days})
    accrued = 100 * M * D("0.054") * 92 / 360
    later = (100 * M + accrued) * D("0.0126161") * 93 / 360
    paid = house.at("2023-11-28 07:00").row("coupons", account=A, flow="receives")
    assert paid["amount"] == -round(accrued + later, 2)


@pytest.mark.parametrize("converts", [False, True])
def test_a_split_basis_swap_and_its_halves_run_to_their_end_and_verify(in_2023, converts):
    house, term = in_2023, ("2023-07-05", "2023-08-05", "1M")
    flat_curve(house, "0.055", index="USD-LIBOR-1M")
    first = leg(*term, index="USD-LIBOR", tenor="1M", fixing_lag=2)
    trade(house, A, B, 100 * M, swap(first, leg(*term, index="USD-SOFR")))
    house.do("split_basis_swaps", account=A, trades=["T1"], rate="0.05")
    if converts:
        house.do("convert_rates", conversion="usd-libor", spreads={"1M": "0.0011448"})
        # The half without LIBOR too, so that its payments move with the other's.
        assert len(house.rows("trades", status="converted")) == 3
    assert house.at("2023-08-11 08:00").rows("positions") == []
    assert gained(house, "coupon") == -gained(house, "coupon", account=B) != 0
    house.ledger.verify()


def test_a_split_is_no_excuse_for_other_trades_that_do_not_balance(tmp_path):
    with House.open(tmp_path, rulebook="fcm") as house:
        fund(house)
        basis = swap(*(euribor("2025-09-05", "2027-09-05", tenor) for tenor in ("3M", "6M")), "EUR")
        trade(house, A, B, 100 * M, basis)
        house.do("split_basis_swaps", account=A, trades=["T1"], rate="0.022")
        later = trade(house, A, B, 7 * M, basis)
        *_, last = house.ledger.events(command=later.id, types=["novated"])
    tampering.alter(tmp_path, last.seq, '7000000.00"', '6000000.00"')
    tampering.rechain(tmp_path)
    with Ledger(tmp_path) as ledger, pytest.raises(DamagedError, match="bought less sold in"):
        ledger.verify()


def test_a_fra_that_would_fix_too_late_becomes_one_period_paid_at_its_end(in_2023):
    terms = {"kind": "fra", "currency": "USD", "start": "2023-08-01", "end": "2023-11-01"}
    terms |= {"rate": "0.05", "index": "USD-LIBOR", "tenors": ["3M"], "day_count": "ACT/360"}
    trade(in_2023, A, B, M, terms)
    in_2023.do("convert_rates", conversion="usd-libor", spreads={"3M": "0.0026161"})
    heir = in_2023.row("products", product=in_2023.row("positions", account=A)["product"])
    assert (heir["family"], heir["maturity"]) == ("swap", date(2023, 11, 1))


def test_eonia_becomes_the_short_term_rate_at_once(fcm):
    fund(fcm)
    flat_curve(fcm, "0.02", "EUR")
    flat_curve(fcm, "0.02085", "EUR", index="EUR-EONIA")
    trade(
        fcm, A, B, 100 * M, ois("0.02", end="2026-06-04", index="EUR-EONIA") | {"currency": "EUR"}
    )
    fcm.do("convert_rates", conversion="eonia")
    lost = 1e8 * (math.exp(0.02085) - math.exp(0.02)) * math.exp(-0.02 * 367 / 365)
    assert float(gained(fcm, "compensation")) == pytest.approx(lost, abs=0.02)
    assert "EUR-ESTR" in fcm.row("positions", account=A)["product"]


def test_the_poll_drops_crossing_prices_and_averages_the_best_quarter(fcm):
    fcm.admit("DDD")
    prices = zip(
        ("AAA", "BBB", "CCC", "DDD", "FFF"), (12, 10, 9, 8, 7), (13, 11, 14, 15, 16), strict=True
    )
    fcm.do("answer_poll", poll="SOR", member="AAA", tenor="1Y", bid=99, offer=100)
    for member, bid, offer in prices:
        fcm.do("answer_poll", poll="SOR", member=member, tenor="1Y", bid=bid, offer=offer)
    fcm.do("close_poll", poll="SOR")
    assert fcm.table("polls", "tenor mid") == [("12M", D("11.5"))]  # 12 and 11 cross: (10 + 13) / 2
    assert fcm.refused("close_poll", poll="SOR") == "unknown_command"


def test_a_client_is_ported_with_its_collateral_on_the_second_day(fcm):
    source, target = fcm.client("AAA/swaps/FUND"), fcm.client("CCC/swaps/FUND")
    fund(fcm, source, B, amount="2_000_000")
    trade(fcm, source, B, 50 * M, ois())
    port = fcm.do("request_port", from_=source, to=target, with_collateral=True).id
    assert trade(fcm, source, B, M, ois()).code == "frozen"
    fcm.do("answer_port", port=port, member="CCC")
    fcm.at("2025-06-04 09:05")
    assert fcm.table("ports", "status") == [("completed",)] * 2
    assert fcm.held(target) == fcm.row("cover", account=target)["requirement"] == 2 * M
