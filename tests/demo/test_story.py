"""The default demo: told at once, played live, and on Kafka with a subscriber."""

import os
import re
import shlex
from decimal import Decimal

import httpx
import pytest

from novate import Ledger
from terminal import novate, start
from tools import kafka_demo

TITLES = [
    "A trade becomes two.",
    "Prices move.",
    "A call is forecast, then made.",
    "A payment fails, and is cured.",
    "Debits and credits net.",
    "A price is corrected.",
    "An auditor goes back.",
]
FAILED = "2025-06-19/initial/DEL/house/EUR"
NETTED = "2025-06-20/first_intraday/DEL/house/EUR"
NOTIONAL, TAKEN_BACK = 20_000_000, 5_000_000


def titles(text):
    return re.findall(r"^\w{3} \d\d:\d\d  (.*?\.)", text, re.M)


@pytest.fixture(scope="module")
def told(tmp_path_factory):
    """The story's ledger, and what was printed in a window of 80 columns."""
    folder = tmp_path_factory.mktemp("story")
    options = {"cwd": folder, "env": os.environ | {"COLUMNS": "80"}}
    with start("ledger", "demo", **options) as process:
        text, errors = process.communicate()
    assert process.returncode == 0, errors
    with Ledger(folder / "ledger") as ledger:
        yield ledger, text


def test_the_story_fits_one_screen(told):
    _, text = told
    assert titles(text) == TITLES
    assert len(text.splitlines()) <= 30
    assert max(map(len, text.splitlines())) <= 80


def test_its_figures_are_the_contracts(told):
    ledger, text = told
    mistyped, right = (NOTIONAL * (100 - Decimal(price)) / 100 for price in ("65.2", "62.5"))
    [paid] = ledger.show("netting", where={"payment": NETTED}).rows
    assert (paid["owed_by_member"], paid["owed_to_member"]) == (mistyped, TAKEN_BACK)
    assert (paid["net"], paid["status"]) == (mistyped - TAKEN_BACK, "settled")
    for figure in (mistyped, mistyped + TAKEN_BACK, mistyped - TAKEN_BACK, right - mistyped):
        assert f"{figure:,.2f}" in text
    for account, sign in (("DEL/house", 1), ("ALP/house", -1)):
        owed = ledger.show("obligations", where={"account": account, "kind": "credit_event"}).rows
        assert sum(row["amount"] for row in owed if row["status"] == "settled") == sign * right


def test_the_parts_of_its_call_add_up(told):
    morning = told[1][told[1].index("Prices move") : told[1].index("A payment fails")]
    amounts = re.findall(r"[\d,]+\.\d\d", morning)
    loss, call, *others = (Decimal(each.replace(",", "")) for each in amounts)
    assert call == loss + sum(others)


def test_nothing_is_left_open_and_the_fund_is_paid_in(told):
    ledger, _ = told
    failed = ledger.show("netting", where={"status": "failed"}).rows
    assert [row["payment"] for row in failed] == [FAILED]
    assert ledger.show("alerts").rows == ledger.show("incidents").rows == []
    assert sum(row["cash"] for row in ledger.show("default_fund").rows) == 50_000_000


def test_what_it_says_to_try_next_works(told):
    ledger, text = told
    explain, forecast, serve = map(shlex.split, re.findall(r"^  novate (.*)", text, re.M))
    assert "1,960,000.00" in novate(ledger, *explain).out
    assert FAILED in novate(ledger, *forecast).out
    assert serve[:2] == ["serve", "--guest"]


def test_live_the_bank_answers_through_the_house_and_the_console_follows(told, tmp_path):
    with start(tmp_path / "live", "demo", "--live", "--minutes", "0.001", "--port", 0) as process:
        try:
            link = next(line for line in process.stderr if line.startswith("Console:")).split()[1]
            said = ""
            while "serve --guest" not in said:
                line = process.stdout.readline()
                assert line, process.stderr.read()
                said += line
            with httpx.Client(follow_redirects=True, trust_env=False, timeout=60) as browser:
                assert "Delta" in browser.get(link).raise_for_status().text
        finally:
            process.terminate()
        assert process.wait(30) == 0
    assert titles(said) == TITLES
    with Ledger(tmp_path / "live") as live:
        nets = [
            {(row["payment"], row["net"], row["status"]) for row in each.show("netting").rows}
            for each in (live, told[0])
        ]
        [refused] = live.show("netting", where={"payment": FAILED}).rows
    assert nets[0] == nets[1]
    assert "insufficient funds" in refused["note"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--minutes", "3"], "goes with --live"),
        (["--live", "--scenario", "default"], "--live plays the story"),
        (["--scenario", "story", "--trades", "day.csv"], "brings its own trades"),
    ],
)
def test_options_that_do_not_go_together_leave_no_ledger(tmp_path, words, cause):
    done = novate(tmp_path / "ledger", "demo", *words)
    assert (done.code, cause in done.err) == (2, True), done.err
    assert not (tmp_path / "ledger").exists()


def test_on_kafka_a_subscriber_hears_each_payment(broker, tmp_path, capfd):
    assert kafka_demo.play(broker.location(), tmp_path, []) == 0
    said = capfd.readouterr().out
    assert titles(said) == TITLES
    assert "topics agree" in " ".join(said.split())
    heard = [line.split()[3:] for line in said.splitlines() if line.startswith("  >")]
    assert ["instructed", "1,960,000.00", NETTED] in heard
    assert heard[-1] == ["settled", "2025-06-23/post_initial/DEL/house/EUR"]
