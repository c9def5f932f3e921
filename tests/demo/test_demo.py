"""`novate demo`, run as a user runs it."""

import csv
import json
import subprocess
import sys
import zipfile
from collections import Counter

import pytest

from novate import Ledger

DAYS = ["2024_01_22", "2025_03_20", "2025_06_02", "2025_06_03", "2025_06_04"]
KINDS = {"lodgement", "debit", "credit", "novation", "compression", "transfer"}


def run(*arguments, cwd=None):
    command = [sys.executable, "-m", "novate", "demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def demo(location, *arguments):
    done = run("--ledger", location, "--format", "json", *arguments)
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert summary["refused"] == []
    accounted = summary["novated"] + summary["rejected"] + sum(summary["skipped"].values())
    assert accounted == summary["rows"]
    return summary


def credit_file(shared, day):
    return shared / "data" / "dtcc_credits" / f"CFTC_CUMULATIVE_CREDITS_{day}.csv"


def totals(rows, by, figure):
    sums = Counter()
    for row in rows:
        sums[tuple(row[column] for column in by.split())] += row[figure]
    return sums


@pytest.mark.parametrize("day", DAYS)
def test_each_real_day_clears(shared, tmp_path, day):
    file = credit_file(shared, day)
    summary = demo(tmp_path / "ledger", "--trades", file)
    with file.open(encoding="utf-8-sig", newline="") as text:
        rows = list(csv.DictReader(text))
    meant = [row for row in rows if (row["Action type"], row["Cleared"]) == ("NEWT", "I")]
    assert summary["rows"] == len(rows)
    assert summary["novated"] >= 0.95 * len(meant)
    assert any("seeded rule" in note for note in summary["notes"])
    with Ledger(tmp_path / "ledger") as ledger:
        nets = totals(ledger.show("positions").rows, "product", "net")
        assert nets
        assert not any(nets.values())


def test_three_june_days_are_marked_paid_compressed_and_ported(shared, tmp_path):
    again = "2025_06_03.same_rows_requoted"
    files = (part for day in (*DAYS[2:], again) for part in ("--trades", credit_file(shared, day)))
    summary = demo(tmp_path / "ledger", *files)
    assert summary["skipped"]["repeated row"] > 500
    assert summary["compression"]["after"] < summary["compression"]["before"] / 10
    with Ledger(tmp_path / "ledger") as ledger:
        owed = ledger.show("obligations", where={"kind": "variation_margin"}).rows
        assert {str(row["value_date"])[5:] for row in owed} >= {"06-03", "06-04", "06-05"}
        # What the ported client was still owed went with it, and was paid to its new account.
        unpaid = {(row["account"], row["status"]) for row in owed if row["status"] != "settled"}
        assert unpaid <= {("DEL/client/MACRO", "cancelled")}
        assert {row["status"] for row in ledger.show("ports").rows} == {"completed"}
        assert ledger.show("positions", where={"account": "BOR/client/MACRO"}).rows


def test_a_generated_run_shows_every_kind_of_event(tmp_path):
    summary = demo(tmp_path / "ledger", "--scenario", "days")
    assert summary["events"].keys() >= KINDS
    assert summary["novated"] >= 0.9 * summary["rows"]
    with Ledger(tmp_path / "ledger") as ledger:
        paid = ledger.show("obligations", where={"status": "settled"}).rows
        assert {"coupon", "credit_event", "variation_margin"} <= {row["kind"] for row in paid}
        assert len(ledger.show("netting", where={"status": "failed"}).rows) == 1
        returns = ledger.show("instructions", where={"direction": "return"}).rows
        assert [row["status"] for row in returns] == ["completed"]


def test_a_default_runs_from_the_missed_call_to_the_refill(tmp_path):
    summary = demo(tmp_path / "ledger", "--scenario", "default")
    assert [row["layer"] for row in summary["waterfall"]][:5] == [
        "client_margin",
        "defaulter_margin",
        "defaulter_contribution",
        "house_capital",
        "survivor_contributions",
    ]
    with Ledger(tmp_path / "ledger") as ledger:
        refills = ledger.show("obligations", where={"kind": "refill"}).rows
        assert [row["status"] for row in refills] == ["settled"] * 4
        assert ledger.show("defaults").rows[0]["status"] == "completed"


def test_on_kafka_the_same_input_gives_the_same_views(shared, tmp_path, broker):
    location, file = broker.location(), credit_file(shared, "2025_06_02")
    summary = demo(location, "--trades", file)
    assert {"collateral", "balances", "netting", "positions"} <= set(summary["topics_agree"])
    demo(tmp_path / "ledger", "--trades", file)
    with Ledger(location) as kafka, Ledger(tmp_path / "ledger") as embedded:
        for view in ("collateral", "cover", "balances", "obligations", "netting", "positions"):
            assert kafka.show(view).rows == embedded.show(view).rows


def test_it_never_writes_over_a_ledger(tmp_path, monkeypatch):
    monkeypatch.setenv("NOVATE_LEDGER", "demo-ledger")
    with Ledger.create(tmp_path / "demo-ledger", clock="manual") as earlier:
        before = earlier.checkpoint()
        done = run("--scenario", "default", cwd=tmp_path)
        assert earlier.checkpoint() == before
    assert "export NOVATE_LEDGER=demo-ledger-2" in done.stdout
    assert "The journal is verified" in done.stdout
    assert run("--ledger", "demo-ledger-2", cwd=tmp_path).returncode == 2


def test_a_bad_file_leaves_no_ledger(shared, tmp_path):
    (tmp_path / "bad.csv").write_text("a,b\n1,2\n")
    far_apart = [part for day in DAYS[:2] for part in ("--trades", credit_file(shared, day))]
    for arguments, cause in ((["--trades", tmp_path / "bad.csv"], "bad.csv"), (far_apart, "span")):
        done = run("--ledger", tmp_path / "ledger", *arguments)
        assert (done.returncode, cause in done.stderr) == (2, True)
        assert not (tmp_path / "ledger").exists()


def test_the_real_rates_day_runs_through_the_next_mornings_call(shared, tmp_path):
    file = shared / "data" / "dtcc_rates" / "CFTC_CUMULATIVE_RATES_2024_01_22.zip"
    summary = demo(tmp_path / "ledger", "--rulebook", "fcm", "--trades", file)
    rows, meant = counted(file)
    assert (summary["rows"], summary["novated"] >= 0.95 * meant) == (rows, True)
    assert "not backloaded" not in summary["rejections"]
    # A report that the file itself cancels was no trade. Of the refusals, only a lack of cover
    # is surely the rulebook's: `ineligible` may also mean that the model cannot price it.
    standing = meant - summary["skipped"]["cancelled later in the file"]
    assert summary["novated"] + summary["rejections"]["insufficient_collateral"] >= 0.99 * standing
    with Ledger(tmp_path / "ledger") as ledger:
        values = {row["product"]: row["value"] for row in ledger.show("products").rows}
        bought = ledger.show("trades", where={"origin": "novated", "notional__gt": 0}).rows
        assert len(bought) == summary["novated"]
        assert sum(values[row["product"]] is not None for row in bought) >= 0.99 * len(bought)
        calls = ledger.show("netting", where={"date": "2024-01-23", "slot": "morning"}).rows
        assert {row["status"] for row in calls} == {"settled"}
        assert {"USD", "EUR", "GBP", "JPY"} <= {row["currency"] for row in calls}


def test_the_real_forex_day_clears_and_some_of_it_settles(shared, tmp_path):
    file = shared / "data" / "dtcc_forex" / "CFTC_CUMULATIVE_FOREX_2024_01_22.zip"
    summary = demo(tmp_path / "ledger", "--rulebook", "fcm", "--trades", file)
    rows, meant = counted(file)
    assert (summary["rows"], summary["novated"] >= 0.95 * meant) == (rows, True)
    with Ledger(tmp_path / "ledger") as ledger:
        paid = ledger.show("obligations", where={"kind": "settlement_amount"}).rows
        assert {row["status"] for row in paid} == {"settled"}


def counted(file):
    """A zipped file's rows, and how many are new trades meant for clearing."""
    [inner] = zipfile.Path(file).iterdir()
    with inner.open(encoding="utf-8-sig", newline="") as text:
        kinds = Counter((row["Action type"], row["Cleared"]) for row in csv.DictReader(text))
    return kinds.total(), kinds["NEWT", "I"]


@pytest.mark.parametrize(
    ("scenario", "kinds"),
    [
        ("days", {"coupon", "npv_payment", "price_alignment"}),
        ("forex", {"settlement_amount", "npv_payment"}),
        ("listed", {"daily_settlement", "margin_call"}),
    ],
)
def test_each_fcm_service_has_generated_days(tmp_path, scenario, kinds):
    summary = demo(tmp_path / "ledger", "--rulebook", "fcm", "--scenario", scenario)
    assert summary["novated"] >= 0.9 * summary["rows"]
    with Ledger(tmp_path / "ledger") as ledger:
        paid = ledger.show("obligations", where={"status": "settled"}).rows
        assert kinds <= {row["kind"] for row in paid}
        assert ledger.verify_decisions() == []
