"""The floors under margin, and `novate backtest` on a history and on a ledger's accounts."""

from datetime import date, timedelta
from decimal import Decimal as D
from math import exp, sqrt
from xml.etree import ElementTree

import pytest

from floor import AAA, BBB, CCC
from forex_terms import deal, open_market
from fund_story import M
from novate import InputError, backtest_history
from novate.backtest.findings import judged
from novate.backtest.results import Day, kupiec
from story import ITRAXX
from swap_terms import flat_curve, fund, ois, trade, weekdays
from terminal import novate
from web.serving import served

FLOATING = (  # noqa: SIM905
    "AUD BRL CAD CHF CZK EUR GBP HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD PHP PLN RON RUB SEK"
    " SGD THB TRY ZAR"
).split()
SMALL = {"scenario_count": 2, "scenario_horizon_days": 1, "scenario_decay": 1}


def test_a_flat_history_still_margins_a_long_swap(fcm):
    """Five basis points a day for five days, on a 30-year par swap, whose duration is known."""
    flat_curve(fcm, "0.04")
    fund(fcm)
    history = {"last": "2025-06-02", "years": ["1"], "rates": [["0.04"]] * 505}
    fcm.do("load_curve_history", curve="USD", **history)
    assert trade(fcm.at("09:00"), AAA, BBB, 100 * M, ois("0.0402", end="2055-06-04")).code is None
    duration = sum(exp(-0.04 * year) for year in range(30))
    for account in (AAA, BBB):
        margin = float(fcm.row("cover", account=account)["requirement"])
        assert margin == pytest.approx(100 * M * duration * 0.0005 * sqrt(5), rel=0.01)


def test_a_ledger_keeps_a_stormy_past_in_its_margin_after_the_scenarios_have_left_it(fcm):
    open_market(fcm)
    fcm.do("set_parameters", values=SMALL | {"margin_confidence": "0.5"})
    rates = [round(1400 * D(move).exp(), 8) for move in ("0", "0.07", "0", "0.01", "0")]
    fcm.do("load_spot_history", currency="KRW", last="2025-06-02", rates=rates)
    deal(fcm.at("09:00"))
    margin = float(fcm.row("cover", account=AAA)["requirement"])
    assert margin == pytest.approx(10 * M * sqrt((0.07**2 + 0.01**2) / 2), rel=1e-4)


def test_supplied_scenarios_have_the_floor_that_the_house_sets(floor):
    """A quarter of the flat 2%."""
    values = {"scenario_count": 4, "margin_confidence": "0.75", "supplied_floor": "0.25"}
    floor.do("set_parameters", values=values)
    floor.do("set_scenarios", product=ITRAXX, losses=["0.03", "0", "0", "-0.001"])
    floor.deal(AAA, BBB, M)
    assert (floor.requirement(AAA), floor.requirement(BBB)) == (30_000, 5_000)


def test_kupiecs_test_accepts_one_to_six_breaches_in_a_year_at_99_percent():
    """With none, the ratio is -500 ln 0.99 = 5.03; with seven it is 5.50. The limit is 3.84."""
    assert [n for n in range(12) if kupiec(250, n, 0.01) >= 0.05] == [1, 2, 3, 4, 5, 6]
    assert kupiec(250, 0, 0.01) == pytest.approx(0.025, abs=1e-4)


def test_a_rise_counts_within_30_days_and_a_name_stays_text_in_the_chart():
    margins = {0: 1, 20: 2, 31: 6, 32: 0}
    days = [Day(date(2025, 1, 1) + timedelta(n), margin, 1.5) for n, margin in margins.items()]
    found = judged({"<A&B>": days}, horizon=1, confidence=0.99)
    (result,) = found.summary.results
    assert (result.breaches, result.largest_rise, result.worst_loss) == (2, 3, 1.5)
    picture = ElementTree.fromstring(found.chart())
    assert len(picture.findall(".//{*}circle")) == 2
    assert "<A&B>: 2 of 4 days" in "".join(picture.itertext())


def test_the_chart_draws_no_margin_through_days_that_were_not_tested():
    days = [Day(date(2025, 1, 1) + timedelta(n), 1, 0) for n in (0, 1, 4, 100, 101)]
    picture = ElementTree.fromstring(judged({"A": days}, horizon=1, confidence=0.99).chart())
    strokes = picture.find(".//{*}path[@class='margin']").get("d").split("M")[1:]
    assert [stroke.count("L") + 1 for stroke in strokes] == [3, 2]


def history(path, moves):
    """The yen per dollar moves by these log returns, while the euro is worth two dollars."""
    days = weekdays("2020-01-06", "2024-01-01")
    rates = [200 * exp(sum(moves[:n])) for n in range(len(moves) + 1)]
    rows = [f"{day},2,{rate:.8f},N/A" for day, rate in zip(days, rates, strict=False)]
    path.write_text("\n".join(["Date,USD,JPY,GBP", *reversed(rows)]))
    return path


def test_a_history_is_margined_on_what_was_known_that_day(tmp_path):
    file = history(tmp_path / "rates.csv", [0.01, -0.01, 0.01, -0.03])
    settings = [f"--set={name}={value}" for name, value in SMALL.items()]
    picture = tmp_path / "chart.svg"
    run = novate(
        tmp_path, "backtest", file, "--currency=jpy", *settings, "--format=json", "--chart", picture
    )
    bought, sold = run.json["results"]
    assert (run.code, bought["days"], bought["breaches"], sold["breaches"]) == (1, 2, 1, 0)
    assert bought["worst_loss"] == pytest.approx((exp(0.03) - 1) / 0.01, rel=1e-5)
    assert bought["worst_day"] == "2020-01-09"
    assert "USD/JPY bought" in picture.read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"currencies": ["GBP"]}, "no rates of 'GBP'"),
        ({"currencies": ["JPY"]}, "JPY does not have rates for 510 business days"),
        ({"parameters": {"decay": 1}}, "no parameter of the model"),
        ({"parameters": {"scenario_decay": "97"}}, "scenario_decay"),
        ({"confidence": 99}, "confidence"),
    ],
)
def test_a_backtest_that_cannot_be_run_says_why(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        backtest_history(history(tmp_path / "rates.csv", [0.01] * 9), **options)


@pytest.fixture
def fallen(floor):
    """AAA buys 10m on 2% of margin. It falls 1% and then 1.5%, though AAA has sold by then."""
    floor.do("set_parameters", values={"scenario_horizon_days": 2})
    floor.deal(AAA, BBB, 10 * M)
    floor.quote(value="0")
    floor.at("2025-06-03 10:00").deal(CCC, AAA, 10 * M)
    floor.quote(value="-0.01")
    floor.at("2025-06-04 10:00").quote(value="-0.025")
    return floor.at("2025-06-06 07:00")


def test_an_account_is_held_to_the_positions_that_it_had_at_each_close(fallen):
    assert fallen.ledger.backtest().series == {
        AAA: [(date(2025, 6, 2), 200_000, 250_000)],
        BBB: [(date(2025, 6, 2), 200_000, -250_000), (date(2025, 6, 3), 200_000, -150_000)],
        CCC: [(date(2025, 6, 3), 200_000, 150_000)],
    }
    run = novate(fallen.ledger, "backtest", "--member=CCC")
    assert (run.code, "0.75x" in run.out) == (0, True)
    assert "no member 'ZZZ'" in novate(fallen.ledger, "backtest", "--member=ZZZ").err
    assert "nothing to backtest" in novate(fallen.ledger, "backtest", "--as-of=2025-06-03").err


def test_a_coupon_that_leaves_the_value_is_no_loss(fcm):
    """A swap with one payment of about 1.2m, on a curve that stands still."""
    flat_curve(fcm, "0")
    fund(fcm)
    fcm.do("set_parameters", values={"scenario_horizon_days": 1})
    days = dict.fromkeys(map(str, weekdays("2024-06-04", "2025-06-02")), "0")
    fcm.do("set_fixings", series="USD-SOFR-COMPOUND", fixings=days)
    contract = ois("0.012", start="2024-06-05", end="2026-06-05")
    assert trade(fcm.at("09:00"), AAA, BBB, 100 * M, contract).code is None
    fcm.at("2025-06-07 07:00")
    assert fcm.rows("obligations", kind="coupon", account=AAA)
    losses = [day.loss for day in fcm.ledger.backtest(account=AAA).series[AAA]]
    assert losses == pytest.approx([0] * 4, abs=1)


def test_the_api_gives_the_figures_and_the_chart(fallen, tmp_path):
    file = history(tmp_path / "rates.csv", [0.01, -0.01] * 260)
    with served(fallen.ledger.location, tmp_path) as site:
        assert site["operator"].get("/v1/backtest").json()["breaches"] == 1
        picture = site["operator"].get("/v1/backtest?format=svg&member=AAA")
        assert picture.headers["content-type"].startswith("image/svg+xml")
        sent = {"text": file.read_text()}
        found = site["operator"].post("/v1/backtest/history?currencies=JPY", json=sent).json()
        assert found["days"] == 2 * (521 - 509)


@pytest.mark.chaos
def test_margin_holds_on_the_ecbs_history(shared):
    found = backtest_history(shared / "data/fx/eurofxref-hist.csv", currencies=FLOATING).summary
    assert found.breach_rate <= 0.005
