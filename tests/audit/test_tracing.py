"""`events` and `explain`."""

import json
from decimal import Decimal
from hashlib import sha256
from itertools import pairwise

import pytest

from novate.views import keeper
from terminal import novate, start


@pytest.mark.parametrize(
    ("filters", "commands"),
    [
        ("--type debit", ["debit", "later"]),
        ("--type debit --member BBB", ["later"]),
        ("--type credited --type compression", ["credit", "compress"]),
        ("--type novation --account AAA/house", ["bought", "sold"]),
        ("--type debit --account clearing/AAA/house", ["debit"]),
        ("--command bought", ["bought", "bought"]),
        ("--type novation --limit 1", ["bought"]),
        ("--type novation --as-of 2025-06-02T09:59:59+02:00", []),
        ("--type debit --type rejected --after 2025-06-02T07:00:00+02:00", ["refused"]),
    ],
)
def test_filters_narrow_the_events(day, filters, commands):
    def run(form):
        return novate(day.folder, "events", *filters.split(), "--format", form)

    assert [record["command_id"] for record in run("json").lines] == commands
    assert [row["command"] for row in run("csv").csv] == commands
    assert len(run("table").out.splitlines()) == (len(commands) or 1)


def test_the_chain_can_be_checked_from_the_json_alone(day):
    lines = novate(day.folder, "events", "--format", "json").out.splitlines()
    assert len(lines) == day.head.seq
    for line, following in pairwise(lines):
        assert json.loads(following)["prev"] == sha256(line.encode()).hexdigest()
    assert sha256(lines[-1].encode()).hexdigest() == day.head.digest


def test_follow_prints_what_is_there_and_then_what_comes(day):
    words = "events", "--follow", "--type", "debit", "--after", day.debit, "--limit", 2
    with start(day.folder, *words, "--format", "json") as following:
        try:
            assert json.loads(following.stdout.readline())["command_id"] == "later"
            day.house.flow("CCC/house", "-1")
            day.house.flow("CCC/house", "1", id="new")
            out, err = following.communicate(timeout=60)
        finally:
            following.kill()
    assert (json.loads(out)["command_id"], err, following.returncode) == ("new", "", 0)


def explained(day, *words):
    return novate(day.folder, "explain", *words, "--format", "json").json


@pytest.mark.parametrize("span", [3, 2000])
def test_the_postings_behind_a_balance_add_up_to_it(day, span, monkeypatch):
    monkeypatch.setattr(keeper, "SPAN", span)
    day.house.flow("AAA/house", "12.34")
    found = explained(day, "balance", "AAA/house", "--where", "book=receivable")
    postings = (p for record in found["events"] for p in record["event"]["postings"])
    amounts = [Decimal(p["amount"]) for p in postings if p["book"] == "receivable"]
    assert amounts == [Decimal("700.10"), Decimal("-700.10"), Decimal("12.34")]
    assert [row["balance"] for row in found["rows"]] == ["12.34"]
    assert found["events"][0]["event"]["clause"] == "CDS 3.18(a)"


def test_a_net_payment_is_traced_to_its_gross_parts(day):
    day.house.flow("CCC/house", "100", id="owes")
    day.house.flow("CCC/house", "-30", id="is-owed")
    day.house.at("12:00")
    found = explained(day, "payment", "2025-06-02/first_intraday/CCC/house/EUR")
    assert found["rows"][0]["net"] == "70.00"
    assert [record["command_id"] for record in found["events"][:2]] == ["owes", "is-owed"]
    assert found["events"][2]["event"]["type"] == "payment_instructed"


def test_a_compressed_trade_is_traced_to_the_novations_before_it(day):
    found = explained(day, "trade", day.house.row("trades", origin="compressed")["trade"])
    assert [row["notional"] for row in found["rows"]] == [
        "6000000.00",
        "10000000.00",
        "-4000000.00",
    ]
    assert [record["command_id"] for record in found["events"]] == ["bought", "sold", "compress"]


def test_an_explanation_of_the_past_knows_nothing_later(day):
    found = explained(day, "obligation", day.debit_event, "--as-of", day.later)
    assert (found["rows"][0]["status"], len(found["events"])) == ("pending", 1)


def test_a_limit_keeps_the_latest_events_and_says_so(day):
    found = explained(day, "balance", "AAA/house", "--limit", 1)
    assert (found["more"], found["events"][0]["at"]) == (True, "2025-06-02T07:35:00Z")
    assert (
        "raise --limit" in novate(day.folder, "explain", "balance", "AAA/house", "--limit", 1).out
    )


def test_a_rejection_is_explained_with_its_clause(day):
    [row] = novate(day.folder, "explain", "command", "refused", "--format", "csv").csv
    assert (row["type"], row["clause"]) == ("rejected", "CDS 5.5")
    assert "nothing_to_compress" in row["detail"]
