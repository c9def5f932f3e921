"""Whatever prices do on the way, a trade's cash adds up to its payoff, price alignment aside."""

import tempfile
from contextlib import contextmanager
from decimal import ROUND_HALF_UP
from decimal import Decimal as D
from pathlib import Path

from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import forex_terms as forex
import listed_terms as listed
from story import House
from swap_terms import flat_curve, fund, trade

A, B, C = "AAA/house", "BBB/house", "CCC/house"
DAYS = ["2025-06-02", "2025-06-03", "2025-06-04", "2025-06-05"]
quick = settings(
    derandomize=True, database=None, deadline=None, max_examples=8, phases=[Phase.generate]
)


def figures(low, high, places):
    return st.decimals(D(low), D(high), places=places)


def paths(low, high, places):
    """A level for each day, or none at all that day."""
    return st.lists(st.none() | figures(low, high, places), min_size=len(DAYS), max_size=len(DAYS))


@contextmanager
def lifetime(path, move, handed_over):
    """Yields a house in which to trade, and then lets the days pass and the trade change hands."""
    with (
        tempfile.TemporaryDirectory() as folder,
        House.open(Path(folder) / "ledger", rulebook="fcm") as house,
    ):
        house.do("set_interest_rate", currency="USD", rate="0.05")

        def live():
            for day, level in zip(DAYS, path, strict=True):
                house.at(f"{day} 12:00")
                if level is not None:
                    move(house, level)
                if day == handed_over:
                    house.do("transfer_trades", from_=A, to=C)
            house.at("2025-06-06 13:00")

        yield house, live
        house.ledger.verify()


def cash(house):
    """What the buyer and its successor got, once everything has ended."""
    house.at("2025-06-12 07:00")
    assert house.rows("positions") == house.rows("variation") == []
    rows = [row for row in house.rows("obligations") if row["status"] != "cancelled"]
    rows = [row for row in rows if row["kind"] not in ("price_alignment", "margin_call")]
    bought = -sum(row["amount"] for row in rows if row["account"] != B)
    assert bought == sum(row["amount"] for row in rows if row["account"] == B)
    return bought


def cents(amount):
    return amount.quantize(D("0.01"), ROUND_HALF_UP)


hand_overs = st.sampled_from([None, *DAYS])


@quick
@given(paths(1200, 1600, 2), figures(1200, 1600, 2), figures(1, 10**7, 2), hand_overs,
       st.sampled_from([None, "call", "put"]))  # fmt: skip
def test_a_forward_or_its_option(path, fixing, notional, handed_over, option):
    dates = {"valuation": "2025-06-09", "settlement": "2025-06-11"}
    with lifetime(path, forex.market, handed_over) as (house, live):
        forex.open_market(house, rate="0.05")
        contract = forex.ndo(option, **dates) if option else forex.ndf(**dates)
        answer = forex.deal(house, A, B, notional, contract, upfront=100 if option else 0)
        assert answer.outcome == "accepted", answer
        live()
        forex.fix(house.at("2025-06-09 13:00"), fixing)
        payoff = cents(notional * (fixing - 1400) / fixing)
        expected = {None: payoff, "call": max(payoff, 0) - 100, "put": max(-payoff, 0) - 100}
        assert cash(house) == expected[option]


@quick
@given(paths(90, 99, 3), figures(90, 99, 3), st.integers(1, 999), hand_overs)
def test_a_future(path, final, lots, handed_over):
    with lifetime(path, lambda h, price: listed.quote(h, "F", price), handed_over) as (house, live):
        listed.listing(listed.open_exchange(house), "F", last_trading="2025-06-06")
        listed.deal(house, "F", lots, "95.5")
        live()
        house.do("set_final_price", product="F", price=final)
        assert cash(house) == lots * 2500 * (final - D("95.5"))


@quick
@given(paths("0.01", 2, 3), figures(94, 97, 3), st.integers(1, 999), hand_overs)
def test_a_listed_option_and_the_future_that_it_becomes(path, final, lots, handed_over):
    with lifetime(path, lambda h, price: listed.quote(h, "O", price), handed_over) as (house, live):
        listed.listing(listed.open_exchange(house), "F", last_trading="2025-06-06")
        listed.deal(house, listed.option(house, "O", "F", last_trading="2025-06-06"), lots, "0.2")
        live()
        house.do("set_final_price", product="F", price=final)
        assert cash(house) == lots * 2500 * (max(final - D("95.5"), 0) - D("0.2"))


@quick
@given(paths(0, "0.08", 4), figures(0, "0.08", 5), figures(1, 10**8, 2), hand_overs)
def test_a_fra(path, fixing, notional, handed_over):
    def move(house, rate):
        flat_curve(house, rate)
        flat_curve(house, rate, index="USD-LIBOR")

    terms = {"kind": "fra", "currency": "USD", "start": "2025-06-10", "end": "2025-09-08"}
    terms |= {"rate": "0.04", "index": "USD-LIBOR", "tenors": ["3M"], "day_count": "ACT/360"}
    with lifetime(path, move, handed_over) as (house, live):
        fund(house, A, B, C)
        trade(house, A, B, notional, terms | {"fixing_lag": 2})
        live()
        house.do("set_fixings", series="USD-LIBOR-3M", fixings={"2025-06-06": fixing})
        assert cash(house) == cents(notional * (fixing - D("0.04")) / 4 / (1 + fixing / 4))
