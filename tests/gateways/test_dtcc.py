import csv
import json
from collections import Counter
from datetime import datetime
from decimal import Decimal

import pytest

from novate import InputError
from novate.gateways.dtcc.credit import closing_quotes, read_dtcc, trade_commands
from story import House
from terminal import novate

ACCOUNTS = ["AAA/house", "BBB/house", "CCC/house"]
ROW = {
    "Dissemination Identifier": "",
    "Original Dissemination Identifier": "",
    "Action type": "NEWT",
    "Asset Class": "CR",
    "Cleared": "I",
    "Execution Timestamp": "2025-06-02T10:00:00Z",
    "Expiration Date": "2030-06-20",
    "Notional amount-Leg 1": "10,000,000",
    "Notional currency-Leg 1": "USD",
    "Fixed rate-Leg 1": "",
    "Spread-Leg 1": "",
    "Spread notation-Leg 1": "3",
    "Other payment amount": "",
    "Other payment type": "UFRO",
    "Other payment currency": "USD",
    "Strike Price": "",
    "UPI Underlier Name": "CDX.NA.IG",
}
HIGH_YIELD = {"UPI Underlier Name": "CDX.NA.HY"}


@pytest.fixture
def read(tmp_path):
    def read(*changes):
        with open(tmp_path / "day.csv", "w", newline="") as file:
            writer = csv.DictWriter(file, ROW)
            writer.writeheader()
            for number, changed in enumerate(changes, 1):
                writer.writerow(ROW | {"Dissemination Identifier": number} | changed)
        return read_dtcc(tmp_path / "day.csv")

    return read


def real(shared, day):
    return shared / f"data/dtcc_credits/CFTC_CUMULATIVE_CREDITS_{day.replace('-', '_')}.csv"


@pytest.mark.parametrize(
    "day", ["2024-01-22", "2025-03-20", "2025-06-02", "2025-06-03", "2025-06-04"]
)
def test_a_real_day_clears(shared, tmp_path, day):
    with open(real(shared, day), encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    meant = sum(row["Action type"] == "NEWT" and row["Cleared"] == "I" for row in rows)
    found = read_dtcc(real(shared, day))
    assert len(found.trades) + sum(found.skipped.values()) == found.rows == len(rows)

    quotes = closing_quotes(found.trades)
    commands = sorted([*trade_commands(found.trades, ACCOUNTS), *quotes], key=lambda c: c.at)
    with House.open(tmp_path / "ledger", f"{day} 07:00") as house:
        house.do("set_curve", currency="USD", points=[{"date": "2035-01-02", "rate": "0.04"}])
        for account in ACCOUNTS:
            house.lodge(account, "20_000_000_000 EUR")
        answers = house.ledger.submit(commands)
        nets = Counter()
        for row in house.rows("positions"):
            nets[row["product"]] += row["net"]
    assert [answer for answer in answers if answer.outcome != "accepted"] == []
    assert len(found.trades) >= 0.9 * meant
    assert nets and set(nets.values()) == {0}


def test_quoting_does_not_change_a_day(shared):
    path = real(shared, "2025-06-03")
    assert read_dtcc(path.with_suffix(".same_rows_requoted.csv")) == read_dtcc(path)


def test_consecutive_days_follow_one_another_despite_late_reports(shared):
    days = [read_dtcc(real(shared, f"2025-06-0{day}")).trades for day in (2, 3, 4)]
    times = [command.at for trades in days for command in trade_commands(trades, ACCOUNTS)]
    assert times == sorted(times)


def test_each_other_row_has_its_reason(read):
    found = read(
        {},
        {},
        {"Action type": "EROR", "Original Dissemination Identifier": "2"},
        {"Dissemination Identifier": "1"},
        {"Action type": "MODI"},
        {"Cleared": "N"},
        {"Asset Class": "IR"},
        {"Strike Price": "0.0065"},
        {"UPI Underlier Name": "CMBX.NA.AAA"},
        {"Fixed rate-Leg 1": "0.05"},
        {"Notional amount-Leg 1": ""},
        {"Expiration Date": "2024-12-20"},
    )
    assert [trade.id for trade in found.trades] == ["1"]
    assert len(found.skipped) == 11 and set(found.skipped.values()) == {1}


def test_a_capped_notional_counts_as_its_cap(read):
    [trade] = read({"Notional amount-Leg 1": "250,000,000+"}).trades
    assert (trade.notional, trade.capped) == (250_000_000, True)


def test_coupons_prices_and_spreads_in_any_notation(read):
    notations = [("0.05", "0.010631"), ("5", "106.31"), ("", "1.0631")]
    rows = [HIGH_YIELD | {"Fixed rate-Leg 1": c, "Spread-Leg 1": p} for c, p in notations]
    trades = read(*rows).trades
    assert [(t.product.coupon, t.price) for t in trades] == [
        (Decimal("0.05"), Decimal("106.31"))
    ] * 3
    spreads = [{"Spread-Leg 1": "0.0056"}, {"Spread-Leg 1": "56", "Spread notation-Leg 1": "4"}]
    trades = read(*spreads, {"Spread-Leg 1": "0.56"}).trades
    assert [trade.spread for trade in trades] == [Decimal("0.0056")] * 2 + [None]


@pytest.mark.parametrize(
    ("spread", "paid", "upfront"),
    [
        ("0.0056", "220000.004", Decimal(-220_000)),  # 44 points under the coupon: the seller pays
        ("0.0200", "410000", Decimal(410_000)),
        ("0.0056", "9000000", None),
        ("", "220000", None),
    ],
)
def test_the_quote_tells_who_pays_the_upfront(read, spread, paid, upfront):
    [trade] = read({"Spread-Leg 1": spread, "Other payment amount": paid}).trades
    assert trade.upfront == upfront


@pytest.mark.parametrize(
    ("executed", "submitted"),
    [
        ("2025-06-02T03:00:00Z", "2025-06-02T08:00+02:00"),
        ("2025-06-02T17:29:59Z", "2025-06-02T19:29:59+02:00"),
        ("2025-06-02T17:30:01Z", "2025-06-03T08:00+02:00"),
        ("2025-04-17T20:00:00Z", "2025-04-22T08:00+02:00"),  # Easter
    ],
)
def test_a_trade_waits_for_the_next_opening(read, executed, submitted):
    commands = trade_commands(read({"Execution Timestamp": executed}).trades, ACCOUNTS)
    assert [command.at for command in commands] == [datetime.fromisoformat(submitted)] * 2


def test_parties_depend_on_the_seed_and_the_trade_alone(read):
    trades = read(*[{}] * 60).trades

    def sides(trades, seed):
        return [(c.buyer, c.seller) for c in trade_commands(trades, ACCOUNTS, seed)[1:]]

    assert set(sides(trades, 1)) == {(a, b) for a in ACCOUNTS for b in ACCOUNTS if a != b}
    assert sides(trades[30:], 1) == sides(trades, 1)[30:] != sides(trades, 2)[30:]
    with pytest.raises(InputError, match="two different accounts"):
        trade_commands(trades, ["AAA/house"] * 2)


def test_the_mark_is_the_median_of_the_last_five_trades_before_the_close(read):
    points = {9: 50, 10: 51, 11: 59, 12: 55, 13: 58, 14: 56, 15: 57, 20: 70}
    rows = [
        {"Execution Timestamp": f"2025-06-02T{hour:02}:00:00Z", "Spread-Leg 1": f"0.00{spread}"}
        for hour, spread in points.items()
    ]
    [quote] = closing_quotes(read(*rows).trades)
    assert (quote.product, quote.spread) == ("CDX.NA.IG-2030-06-20", Decimal("0.0057"))


def test_a_malformed_cell_refuses_the_file(read):
    with pytest.raises(InputError, match='row 3, Notional amount-Leg 1: "TEN" is not a number'):
        read({}, {"Notional amount-Leg 1": "TEN"})


def test_convert_accounts_for_every_row_and_draws_from_the_accounts_given(shared):
    accounts = ["--account", "AAA/house", "--account", "BBB/house"]
    code, out, err = novate("none", "convert", real(shared, "2025-06-02"), *accounts)
    trades = [c for c in map(json.loads, out.splitlines()) if c["type"] == "submit_trade"]
    assert code == 0 and f"{len(trades)} trades in 1,189 rows" in err
    assert {trade["buyer"] for trade in trades} == {"AAA/house", "BBB/house"}
