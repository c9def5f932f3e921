"""A close values swaps together, and records just what it would have for each alone."""

from datetime import date

import pytest

from floor import AAA, BBB, D, clean_upfront
from novate.clearing.cdsclear import cds
from novate.risk import cds as model
from novate.risk import credit_losses
from story import ITRAXX

NAMES = [f"NAME-{number}" for number in range(6)]
FAULTY, SUPPLIED = NAMES[2], NAMES[4]
HISTORY = {"scenario_count": 3, "scenario_horizon_days": 1}


@pytest.fixture
def book(floor):
    """The spreads are 2% to 7%. No default rate explains the one that follows for `FAULTY`."""
    floor.do("set_parameters", values=HISTORY)
    for percent, name in enumerate(NAMES, 2):
        floor.single(name, entity=name, recovery="0.99" if name == FAULTY else "0.4")
        levels = [D(percent) / each for each in (105, 95, 110, 100)]
        levels = [round(level, 6) for level in levels]
        floor.do("load_price_history", product=name, last="2025-06-02", levels=levels)
        floor.deal(AAA, BBB, "1_000_000", name)
    floor.do("set_scenarios", product=SUPPLIED, losses=["0.01", "0", "-0.01"])
    floor.quote(FAULTY, spread="9")
    return floor


def batches(monkeypatch, module, name):
    """The size of each batch that this function is given from now on."""
    sizes, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda batch: sizes.append(len(batch)) or real(batch))
    return sizes


def test_one_swaps_fault_holds_up_no_other(book):
    before = book.ledger.checkpoint().seq
    book.at("23:59")
    assert "no default rate explains" in book.row("products", product=FAULTY)["flag"]
    for percent, name in enumerate(NAMES, 2):
        if name != FAULTY:
            dirty = clean_upfront(percent / 100, date(2025, 6, 2)) - 0.01 * 75 / 360
            value = book.row("products", product=name)["value"]
            assert float(value) == pytest.approx(dirty, rel=2e-3)
    events = (record.event for record in book.ledger.events(after=before))
    renewed = [event.product for event in events if type(event).__name__ == "ScenariosSet"]
    assert renewed == [name for name in NAMES if name not in (FAULTY, SUPPLIED)]


def test_swaps_valued_alone_give_the_journal_of_those_valued_together(book, monkeypatch):
    book.do("set_curve", currency="EUR", points=[{"date": "2035-06-20", "rate": "0.02"}])
    values = batches(monkeypatch, model, "cds_values")
    losses = batches(monkeypatch, credit_losses, "losses_of_each")
    book.at("23:59").do("set_stress_scenario", name="wider", scenario={"spreads": "0.1"})
    book.do("set_fund_terms", terms={"floor": 0, "cap": 10**9, "lookback_days": 1})
    book.do("determine_contributions")
    # The close asks for all six; the stress test for six wider, and again for the one that failed.
    assert ({6, 7} <= set(values), max(losses)) == (True, 5)
    values.clear()
    losses.clear()
    monkeypatch.setattr(cds, "_quoted", lambda *_: {})
    assert book.ledger.verify_decisions() == []
    assert set(values) == set(losses) == {1}


def test_a_held_swap_with_no_value_is_an_incident_where_values_are_required(floor):
    floor.deal(AAA, BBB, "1_000_000")
    floor.single()  # Nobody holds it.
    assert floor.at("23:59").rows("incidents") == []
    floor.do("set_parameters", values={"require_values": True})
    cause = "it has no value, so no variation is paid: it has no price: send set_quote"
    raised = floor.at("2025-06-03 23:59").table("incidents", "subject cause status")
    assert raised == [(ITRAXX, cause, "open")]
    floor.quote(value="0.02")
    assert floor.at("2025-06-04 23:59").table("incidents", "status") == [("cured",)]
    assert (floor.owed(AAA), floor.ledger.verify_decisions()) == (-20_000, [])
