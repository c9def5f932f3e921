"""From registration to settlement (FCM 2.2.9(k)-(p), 2.2.12, 2.2.23)."""

import math
from datetime import date
from decimal import Decimal as D
from fractions import Fraction
from statistics import NormalDist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forex_terms import A, B, C, cash, deal, fix, market, ndf, ndo, open_market
from story import House

PAYOFF = ("npv_payment", "settlement_amount")


def test_a_forward_is_discounted_from_its_settlement_at_the_interpolated_rates(fcm):
    open_market(fcm)
    zeros = [{"date": "2025-07-02", "rate": "0.04"}, {"date": "2025-09-30", "rate": "0.05"}]
    fcm.do("set_curve", currency="USD", points=zeros)
    market(fcm, points=[{"date": "2025-08-01", "points": "-20"}])
    deal(fcm, contract=ndf("1350", "2025-07-30", "2025-08-01"))
    fcm.at("23:50")
    # 60 days on, a third of the way from 4% to 5%.
    expected = 10_000_000 * (1 - 1350 / 1380) * math.exp(-(0.04 + 0.01 / 3) * 60 / 365)
    assert cash(fcm, A, "npv_payment") == round(D(expected), 2)
    assert cash(fcm, B, "npv_payment") == -round(D(expected), 2)


def test_settlement_is_net_of_the_variation_paid_and_both_parts_are_booked(fcm):
    open_market(fcm)
    deal(fcm)
    market(fcm, "1600")
    fcm.at("2025-06-10 09:00")
    assert cash(fcm, A, "npv_payment") == 1_250_000  # 10m x (1 - 1400/1600)
    fcm.at("2025-06-11 09:00")
    assert fcm.rows("fx_fixings") == []
    fix(fcm, "1750", "2025-06-10")
    fcm.at("11:00")
    fixed = fcm.table("fx_fixings", "account rate amount settlement")
    assert fixed == [(a, 1750, n * 2_000_000, date(2025, 6, 12)) for a, n in ((A, 1), (B, -1))]
    assert fcm.row("cover", account=A)["margin"] == 0
    fcm.at("23:50")
    parts = "amount variation net_settlement"
    assert fcm.table("fx_settlements", parts, account=A) == [(2_000_000, 1_250_000, 750_000)]
    due = fcm.table("obligations", "kind amount", account=A, value_date="2025-06-12")
    assert due == [("settlement_amount", -2_000_000), ("npv_payment", 1_250_000)]
    assert fcm.rows("positions") == fcm.rows("variation") == []
    assert {row["status"] for row in fcm.rows("trades")} == {"settled"}


def test_price_alignment_is_on_yesterdays_variation_for_the_days_until_it_is_paid(fcm):
    open_market(fcm)
    fcm.do("set_interest_rate", currency="USD", rate="0.036")
    deal(fcm)
    market(fcm, "1600")
    fcm.at("2025-06-10 09:00")
    fix(fcm, "1600")
    fcm.at("2025-06-13 09:00")
    # 1,250,000 at 3.6% is 125 a day, from Tuesday the 3rd to the 12th. Friday's covers three.
    owed = fcm.table("obligations", "amount", account=A, kind="price_alignment")
    assert [amount for (amount,) in owed] == [125, 125, 125, 375, 125, 125, 125]


def test_a_contract_takes_the_fixing_of_its_own_source(fcm):
    open_market(fcm)
    deal(fcm, contract=ndf(source="KRW.KFTC18/KRW02"))
    fcm.at("2025-06-10 09:00")
    fix(fcm, "1500")
    fix(fcm, "1750", series="KRW.KFTC18/KRW02")
    fcm.at("11:00")
    fix(fcm, "1800")
    fcm.at("2025-06-12 07:00")
    assert cash(fcm, A, *PAYOFF) == 2_000_000


def test_a_postponed_valuation_keeps_to_the_forward_and_settles_later(fcm):
    open_market(fcm)
    deal(fcm)
    fcm.at("2025-06-12 09:00")
    market(fcm, "1600")
    fcm.at("2025-06-13 09:00")
    assert cash(fcm, A, "npv_payment") == 1_250_000
    assert fcm.row("products")["flag"] == "missing_fixing"
    fix(fcm, "1750")
    fcm.at("2025-06-17 07:00")
    assert fcm.table("fx_settlements", "settlement amount", account=A) == [
        (date(2025, 6, 17), 2_000_000)
    ]


@pytest.mark.parametrize(
    ("declared", "currency", "day", "dates"),
    [
        ("2025-06-03", "KRW", "2025-06-10", (9, 12)),
        ("2025-06-09", "KRW", "2025-06-10", (9, 12)),
        ("2025-06-03", "USD", "2025-06-12", (10, 13)),
    ],
)
def test_a_new_holiday_moves_the_dates(fcm, declared, currency, day, dates):
    open_market(fcm)
    deal(fcm)
    fcm.at(f"{declared} 09:00").do("declare_holiday", currency=currency, day=day)
    fcm.at("11:00")
    moved = tuple(date(2025, 6, each) for each in dates)
    assert fcm.table("fx_contracts", "valuation settlement") == [moved]


@pytest.mark.parametrize("option", ["call", "put"])
def test_an_option_is_worth_its_expected_payoff(fcm, option):
    open_market(fcm)
    deal(fcm, contract=ndo(option, "1420", valuation="2025-12-01", settlement="2025-12-03"))
    fcm.at("23:50")
    # By quadrature over the lognormal law of dollars per won.
    deviation, sign, normal = (
        0.1 * math.sqrt(182 / 365),
        1 if option == "call" else -1,
        NormalDist(),
    )
    steps = [n / 1000 for n in range(-8000, 8001)]
    ratios = ((z, 1420 / 1400 * math.exp(deviation * z - deviation**2 / 2)) for z in steps)
    expected = 1e7 * sum(max(0, sign * (1 - ratio)) * normal.pdf(z) / 1000 for z, ratio in ratios)
    assert float(cash(fcm, A, "npv_payment")) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("option", "fixing", "outcome", "paid"),
    [
        ("call", "1400.5", "exercised", "3570.15"),  # 10m x 0.5 / 1400.5
        ("call", "1400.4999", "expired", "0"),
        ("call", "1300", "expired", "0"),
        ("put", "1399.5", "exercised", "3572.70"),
        ("put", "1399.5001", "expired", "0"),
    ],
)
def test_an_option_is_exercised_from_the_pairs_threshold(fcm, option, fixing, outcome, paid):
    open_market(fcm)
    fcm.do("set_currency_pair", currency="KRW", exercise_points=5000)
    deal(fcm, contract=ndo(option), upfront=60_000, upfront_date="2025-06-04")
    fcm.at("2025-06-06 09:00").do("set_currency_pair", currency="KRW")  # holds from the 11th
    fcm.at("2025-06-10 09:00")
    fix(fcm, fixing)
    fcm.at("2025-06-12 07:00")
    assert {row["status"] for row in fcm.rows("trades")} == {outcome}
    assert (cash(fcm, A, *PAYOFF), cash(fcm, B, *PAYOFF)) == (D(paid), -D(paid))
    assert cash(fcm, A, "premium") == -60_000


RATES = st.decimals(900, 2000, places=3)


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(
    kind=st.sampled_from(["ndf", "call", "put"]),
    strike=RATES,
    path=st.lists(RATES, min_size=4, max_size=4),
    notionals=st.tuples(*[st.decimals(1, 50_000_000, places=2)] * 2),
    moves=st.booleans(),
)
def test_a_trades_lifetime_cash_is_its_final_payoff(
    tmp_path_factory, kind, strike, path, notionals, moves
):
    dates = {"valuation": "2025-06-05", "settlement": "2025-06-09"}
    contract = ndf(strike, **dates) if kind == "ndf" else ndo(kind, strike, **dates)
    with House.open(tmp_path_factory.mktemp("life"), rulebook="fcm") as house:
        open_market(house, rate="0.045")
        house.do("set_interest_rate", currency="USD", rate="0.045")
        for seller, notional in zip((B, C), notionals, strict=True):
            assert deal(house, A, seller, notional, contract).outcome == "accepted"
        for day, spot in zip((2, 3, 4), path, strict=False):
            market(house.at(f"2025-06-0{day} 12:30"), spot)
        if moves:
            house.do("compress", account=A)
        fix(house.at("2025-06-05 12:30"), path[-1])
        house.at("2025-06-10 07:00")
        unit = 1 - Fraction(strike) / Fraction(path[-1])
        unit = {"ndf": unit, "call": max(unit, 0), "put": max(-unit, 0)}[kind]
        for account, net in ((A, sum(notionals)), (B, -notionals[0]), (C, -notionals[1])):
            assert abs(Fraction(cash(house, account, *PAYOFF)) - unit * Fraction(net)) <= 0.005
        assert house.rows("variation") == []
        house.ledger.verify()
