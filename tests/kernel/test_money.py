"""Exact amounts, held against fractions."""

from decimal import Decimal, localcontext
from fractions import Fraction
from math import ceil, floor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from novate.errors import InputError
from novate_events import money

seeded = settings(derandomize=True, database=None, deadline=None)
SCALES = st.sampled_from([("EUR", 100), ("JPY", 1), ("KWD", 1000), ("DE0001102580", 100)])


@seeded
@given(st.decimals(-(10**15), 10**15, places=5), SCALES)
def test_rounding_down_up_and_half_away_from_zero(amount, scale):
    asset, units = scale
    exact = Fraction(amount) * units
    assert Fraction(money.rounded_down(amount, asset)) * units == floor(exact)
    assert Fraction(money.rounded_up(amount, asset)) * units == ceil(exact)
    assert abs(Fraction(money.rounded(amount, asset))) * units == floor(abs(exact) + Fraction(1, 2))


def test_halves_and_zero():
    shown = [str(money.rounded(Decimal(n), "EUR")) for n in ("0.125", "-0.125", "-0.004", "1E+3")]
    assert shown == ["0.13", "-0.13", "0.00", "1000.00"]


@seeded
@given(
    st.integers(-(10**15), 10**15),
    st.lists(st.decimals(0, 10**9, places=3), min_size=1, max_size=8).filter(any),
    SCALES,
)
def test_a_split_adds_up_and_no_share_is_a_whole_unit_out(count, weights, scale):
    asset, units = scale
    total = Decimal(count) / units
    shares = money.split(total, dict(enumerate(weights)), asset)
    assert sum(shares.values()) == total
    for share, weight in zip(shares.values(), weights, strict=True):
        fair = count * Fraction(weight) / Fraction(sum(weights))
        assert Fraction(share) * units in (floor(fair), ceil(fair))


def test_the_largest_remainder_and_then_the_earlier_key_get_the_odd_cent():
    def cents(total, *weights):
        shares = money.split(Decimal(total), dict(enumerate(map(Decimal, weights))), "EUR")
        return [share * 100 for share in shares.values()]

    assert cents("1", 1, 1, 1) == [34, 33, 33]
    assert cents("-0.10", 1, 2, 4) == [-1, -3, -6]


@pytest.mark.parametrize(
    ("total", "weights"), [("1", []), ("1", [0]), ("1", [2, -1]), ("0.001", [1])]
)
def test_what_cannot_be_split(total, weights):
    with pytest.raises(ValueError, match="cannot split"):
        money.split(Decimal(total), dict(enumerate(map(Decimal, weights))), "EUR")


@pytest.mark.parametrize(
    ("amount", "asset", "cause"),
    [
        *((text, "EUR", "not a finite") for text in ("NaN", "sNaN", "Infinity")),
        *((text, "EUR", "out of bounds") for text in ("1E+15", "1E+999999")),
        *((text, "EUR", "finer than 0.01") for text in ("0.001", "1E-999999")),
        ("1.5", "JPY", "finer than 1"),
        ("-1", "EUR", "negative"),
        ("-0", "EUR", "above zero"),
    ],
)
def test_a_bad_amount_is_refused_with_everything_sent_beside_it(house, amount, asset, cause):
    head = house.ledger.checkpoint()
    bad = house.command("lodge_collateral", account="AAA/house", asset=asset, amount=amount)
    with pytest.raises(InputError, match=f"command 2, amount: .*{cause}"):
        house.ledger.submit([house.command("advance_clock"), bad])
    assert house.ledger.checkpoint() == head


@pytest.mark.parametrize("rate", ["NaN", "-0.1", "1.1", "0.0000000000001"])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(ValueError, match=r"^haircut: "):
        money.check_rate("haircut", Decimal(rate))


def test_the_largest_amount_stays_exact_whatever_the_callers_precision(house):
    with localcontext(prec=5):
        house.lodge("AAA/house", "999_999_999_999_999.99")
        house.lodge("AAA/house", "0.02", requirement="0.04")
        held = house.row("balances", book="collateral_cash")["balance"]
        excess = house.row("cover", account="AAA/house")["excess"]
    assert (held, excess) == (Decimal("-1000000000000000.01"), Decimal("999999999999999.97"))
