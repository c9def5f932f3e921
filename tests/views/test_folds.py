"""The rules of a fold, as an engineer who adds a projection meets them."""

import sys
from datetime import date
from decimal import Decimal
from itertools import count

import pytest

from novate import ProjectionError
from novate_events.payments import ObligationBooked
from novate_projections import FoldError, Projection, Row, rows_from
from novate_projections.catalogue import projections
from terminal import novate

HEADING = """\
from decimal import Decimal
from novate_events.payments import ObligationBooked
from novate_projections import Projection, Row
class Charged(Row):
    currency: str
    amount: Decimal = Decimal(0)
CHARGED = Projection("charged", Charged{options})
@CHARGED.on(ObligationBooked)
def booked(rows, event):
    row = rows.edit(event.currency) or rows.put(event.currency, Charged(event.currency))
"""


@pytest.fixture
def add(tmp_path, monkeypatch):
    """Installs the view `charged`, whose handler ends with a given line: the eleventh."""

    def install(line, options=""):
        (tmp_path / "charged.py").write_text(f"{HEADING.format(options=options)}    {line}\n")
        sys.modules.pop("charged", None)
        projections.cache_clear()

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NOVATE_PROJECTIONS", "charged")
    yield install
    sys.modules.pop("charged", None)
    projections.cache_clear()


def amounts(view):
    return [row["amount"] for row in view.rows]


@pytest.mark.parametrize(("options", "expected"), [("", [34, 12]), (", totals=['amount']", [46])])
def test_a_key_that_members_share_reads_the_same_live_rebuilt_and_replayed(
    house, add, options, expected
):
    add("row.amount += event.amount", options)
    ledger = house.ledger
    house.flow("AAA/house", "30"), house.flow("BBB/house", "12")
    ledger.show("charged")
    house.flow("AAA/house", "4")
    assert amounts(ledger.show("charged")) == amounts(ledger.replay("charged")) == expected
    ledger.verify()
    ledger.rebuild("charged")
    assert amounts(ledger.show("charged")) == expected
    assert amounts(ledger.show("charged", where={"member": "BBB"})) == [12]
    assert len(ledger.explain("charged", "EUR").events) == 3


def debit(house, account, amount):
    """Book a cash flow, and give the number of its own event."""
    house.flow(account, amount)
    return max(r.seq for r in house.ledger.events() if isinstance(r.event, ObligationBooked))


def test_a_fold_that_raises_stops_only_its_own_view_and_only_from_that_event(house, add):
    add("row.amount += {30: 30}[event.amount]")
    good, bad = house.flow("AAA/house", "30").seq, debit(house, "BBB/house", "12")
    for words in (["show", "charged"], ["replay", "charged"], ["rebuild", "charged", "balances"]):
        run = novate(house.ledger, *words)
        assert run.code == 2
        assert f"charged stopped at event {bad}: folding debited" in run.err
        assert "charged.py, line 11: KeyError" in run.err
    lags = {each.view: each.lag for each in house.ledger.status().projections}
    assert (lags["balances"], lags["charged"]) == (0, house.ledger.moment().seq)
    assert amounts(house.ledger.show("charged", as_of=good)) == [30]
    house.ledger.verify()


def test_a_fold_that_is_edited_is_folded_anew_with_no_version_to_remember(house, add):
    house.flow("AAA/house", "30")
    add("row.amount += event.amount")
    assert amounts(house.ledger.show("charged")) == [30]
    add("row.amount -= event.amount")
    house.ledger.verify()
    assert amounts(house.ledger.show("charged")) == [-30]


@pytest.mark.parametrize(
    ("line", "options", "cause"),
    [
        ("row.amount = 'plenty'", "", "line 8: TypeError: row 'EUR' cannot be stored"),
        ("raise SystemExit(3)", "", "line 11: RuntimeError: a fold may not end the process"),
        ("rows.put(7, row)", "", "the key 7 is not text"),
        ("rows.change('USD')", "", "line 11: LookupError: stream AAA has no row 'USD'"),
        ("pass", ", prefixes={'currency': str.lower}", "does not begin with its prefix, 'eur'"),
        ("import time; row.amount = time.perf_counter_ns()", "", "when folded a second time"),
    ],
)
def test_a_fold_that_breaks_a_rule_is_told_which(house, add, line, options, cause):
    add(line, options)
    seq = debit(house, "AAA/house", "30")
    with pytest.raises(ProjectionError, match=cause) as raised:
        house.ledger.show("charged")
    assert (raised.value.view, raised.value.seq) == ("charged", seq)


class Tally(Row):
    name: str
    amount: Decimal = Decimal(0)


def fee(account, amount):
    return ObligationBooked(
        account=account,
        kind="fee",
        currency="EUR",
        amount=Decimal(amount),
        value_date=date(2025, 6, 2),
        reference="",
    )


def test_the_kit_takes_events_and_gives_rows_from_every_handler():
    tally = Projection("tally", Tally, totals=["amount"])

    def adding(name, amount_of):
        def handler(rows, event):
            (rows.edit(name) or rows.put(name, Tally(name))).amount += amount_of(event)

        return handler

    tally.on(ObligationBooked)(adding("count", lambda event: 1))
    tally.on(ObligationBooked)(adding("sum", lambda event: event.amount))
    rows = rows_from(tally, [fee("AAA/house", "1.10"), fee("BBB/house", "2.20")])
    assert rows == [Tally("count", 2, seq=2), Tally("sum", Decimal("3.30"), seq=2)]


def test_the_kit_finds_a_fold_that_keeps_state_of_its_own():
    tally, numbers = Projection("tally", Tally), count()
    tally.on(ObligationBooked)(lambda rows, event: rows.put("n", Tally("n", next(numbers))))
    with pytest.raises(FoldError, match="stopped at event 1"):
        rows_from(tally, [fee("AAA/house", "1")])


def test_a_grand_total_may_have_an_empty_key(house, add):
    add("rows.drop('EUR'); rows.put('', Charged('EUR', event.amount))", ", totals=['amount']")
    house.flow("AAA/house", "30"), house.flow("BBB/house", "12")
    assert amounts(house.ledger.show("charged")) == amounts(house.ledger.replay("charged")) == [42]


@pytest.mark.parametrize(
    "line",
    [
        "event.kind == 'margin_call' and event.basis.short.clear()",
        "import decimal; decimal.getcontext().prec = 3",
    ],
)
def test_a_fold_cannot_change_what_is_folded_beside_it(house, add, line):
    add(line)
    house.flow("AAA/house", "1234.56"), house.flow("AAA/house", "1.01")
    house.require("AAA/house", "7_000")
    house.at("08:10").ledger.rebuild("charged", "calls", "balances", "netting")
    assert house.table("calls", "short") == [({"EUR": 7000},)]
    assert house.table("netting", "net") == [(Decimal("8235.57"),)]
    assert house.ledger.show("balances") == house.ledger.replay("balances")
