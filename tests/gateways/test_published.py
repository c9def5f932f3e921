from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

from story import House

OUTSTANDING = {"outstanding": "10,000,000,000"}


@pytest.fixture
def data(shared):
    return shared / "data"


def test_the_daily_rates_are_the_last_day_of_their_history(data, read):
    [daily] = read(data / "fx/eurofxref.csv")
    history = read(data / "fx/eurofxref-hist.csv", since=date(2026, 4, 9))
    assert [day.observed.day for day in history] == [9, 10, 13]
    assert history[-1] == daily
    assert (daily.fx["USD"], daily.fx["CZK"]) == (Decimal("1.1684"), Decimal("24.378"))
    assert "CYP" not in daily.fx


def test_the_short_term_rate_is_a_fraction_on_each_day_that_has_one(data, read):
    rates = read(data / "estr/estr_banque_de_france.csv")
    assert len(rates) == 1621
    assert (rates[0].effective, rates[0].rate) == (date(2019, 10, 1), Decimal("-0.00549"))
    assert (rates[-1].effective, rates[-1].rate) == (date(2026, 1, 28), Decimal("0.01933"))


def test_gilts_take_their_coupons_from_their_names(data, read):
    gilts = {gilt.isin: gilt for gilt in read(data / "bonds/gilts_in_issue_20250319.csv")}
    assert len(gilts) == 100
    coupons = {"GB00BK5CVX03": "0.00625", "GB00BPCJD880": "0.035", "GB00BMF9LJ15": "0.0075"}
    assert {isin: gilts[isin].coupon for isin in coupons} == {
        isin: Decimal(coupon) for isin, coupon in coupons.items()
    }
    gilt = gilts["GB00BNNGP668"]
    assert (gilt.maturity, gilt.outstanding) == (date(2026, 10, 22), 33_226_598_000)
    assert (gilt.features, gilts["GB0031790826"].features) == ((), ("inflation_linked",))


def test_the_eligible_assets_need_an_amount_outstanding(data, read, refusal):
    path = data / "bonds/ecb_eligible_assets_subset_2023.csv"
    assert "--set outstanding=" in refusal(path)
    bonds = read(path, defaults=OUTSTANDING)
    first, issuers = bonds[0], Counter(bond.issuer for bond in bonds)
    assert (first.issuer, first.maturity, first.coupon, first.features) == (
        ("BPCE", date(2024, 3, 4), Decimal("0.05655"), ("floating",))
    )
    assert (len(bonds), issuers["IT"], issuers["EU"], issuers["RENTEN"]) == (832, 103, 5, 1)


def test_treasuries_get_isins_and_dirty_prices(data, read, refusal, warnings):
    path = data / "bonds/us_fedinvest_prices_20260324.csv"
    assert "--set outstanding=" in refusal(path)
    [quotes] = read(path, type="set_prices")
    prices = {each.isin: each.price for each in quotes.securities}
    assert quotes.observed == date(2026, 3, 24)
    assert prices["US912797SC25"] == Decimal("99.980389")
    # 2.25% due 31 March: 175 of the 182 days since 30 September have accrued.
    assert prices["US9128286L99"] == round(Decimal("99.96875") + Decimal("1.125") * 175 / 182, 6)
    assert "61 securities get no price" in warnings[0]


def test_the_rules_take_every_list(data, read, tmp_path):
    at = {"at": "2026-04-14T07:00+02:00"}
    with House.open(tmp_path / "ledger", "2026-04-14 07:00") as house:
        for path in [*data.glob("bonds/*"), data / "fx/eurofxref.csv", *data.glob("estr/*")]:
            defaults = at | OUTSTANDING if path.parent.name == "bonds" else at
            answers = house.ledger.submit(read(path, defaults=defaults))
            assert {answer.outcome for answer in answers} == {"accepted"}, path


def test_a_column_of_remarks_beside_the_rates_is_left_out_aloud(read, saved, warnings):
    [prices] = read(saved("Date,USD,Remark\n2025-06-02,1.14,checked\n", "ecb.csv"))
    assert (list(prices.fx), "names no currency" in warnings[0]) == (["USD"], True)


def test_a_file_with_nothing_in_it_says_so(read, saved, warnings):
    assert read(saved("type,id\n", "flows.csv")) == []
    assert "holds no commands" in warnings[0]


def test_columns_may_be_moved_and_added(read, saved):
    text = "Rate;Titre :;Remark\nEST.B.EU000A2X2A25.WT;Code :;x\n1,933;2026-01-28;checked\n"
    assert [each.rate for each in read(saved(text, "estr.csv"))] == [Decimal("0.01933")]
    header = "Total Amount in Issue,Redemption Date,ISIN Code,Conventional Gilts"
    [gilt] = read(saved(f"{header}\n5,2025-09-07,GB00BTHH2R79,2% Treasury Gilt 2025\n", "g.csv"))
    assert (gilt.coupon, gilt.outstanding) == (Decimal("0.02"), 5_000_000)
