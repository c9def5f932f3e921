"""A second rulebook on the same rules."""

import re
import tomllib
from decimal import Decimal as D
from pathlib import Path

import pytest

import novate.clearing
from novate.clearing.kernel.citation import cited
from novate.rulebooks import opening_events
from novate_events.catalogue import COMMANDS
from novate_events.rulebook import ClockAdvanced

SWAP = {"family": "swap", "currency": "USD", "coupon": "0.04", "maturity": "2030-06-04"}


def test_a_trade_is_novated_marked_and_called_the_next_morning_in_its_currency(fcm):
    fund = fcm.client("AAA/swaps/FUND")
    swap = fcm.product("GBP-5Y", **SWAP | {"currency": "GBP"})
    for account in (fund, "BBB/house"):
        fcm.lodge(account, "312_500")  # 2% of 10 million pounds, at 0.64
    assert fcm.trade(fund, "BBB/house", 10_000_000, swap).outcome == "accepted"
    assert fcm.trade(fund, "BBB/house", 1, swap).code == "insufficient_collateral"
    fcm.do("set_quote", product=swap, value="0.001")
    fcm.at("22:30").require("BBB/house", 5_000)
    fcm.at("2025-06-03 08:00")
    assert fcm.table("netting", "payment net") == [
        ("2025-06-03/morning/AAA/swaps/GBP", D(-10_000)),
        ("2025-06-03/morning/BBB/house/GBP", D(10_000)),
        ("2025-06-03/morning/BBB/house/USD", D(5_000)),
    ]


def test_swaps_are_kept_apart_from_futures(fcm):
    swaps, futures = fcm.client("AAA/swaps/FUND"), fcm.client("AAA/futures/FUND")
    fcm.lodge("AAA/swaps/buffer", "100")
    assert fcm.transfer("AAA/swaps/buffer", futures, "1").code == "segregation"
    assert fcm.trade(futures, swaps, 1, fcm.product("USD-5Y", **SWAP)).code == "segregation"
    assert fcm.refused("open_account", account="AAA/sbs/FUND") == "invalid"


def test_each_rulebook_refuses_what_only_the_other_has(fcm, house):
    answer = fcm.send("declare_atypical_market", first="2025-06-03", last="2025-06-04")
    assert (answer.code, answer.message) == (
        "not_offered",
        "declare_atypical_market belongs to the cdsclear rulebook; this ledger follows fcm",
    )
    assert fcm.refused("declare_firm_day") == "not_offered"
    assert house.refused("open_on_good_friday", day="2026-04-03") == "not_offered"
    assert fcm.refused("admit_member", member="DDD", name="D", kind="ccm") == "not_offered"
    terms = {"product": "P", "margin_rate": "0.02", **SWAP}
    assert house.refused("register_product", **terms) == "not_offered"
    assert fcm.refused("register_product", **terms | {"family": "cds_index"}) == "not_offered"


def test_the_lists_of_own_commands_name_only_what_exists():
    file = Path(novate.__file__).parent / "rulebooks" / "commands.toml"
    subjects = {kind.__module__.rpartition(".")[2] for kind in COMMANDS.values()}
    for own in tomllib.loads(file.read_text()).values():
        assert set(own["commands"]) <= set(COMMANDS)
        assert set(own["subjects"]) <= subjects


@pytest.fixture(scope="module")
def clauses():
    return next(opening_events("fcm", "manual", "test")).rulebook.clauses


def test_every_clause_that_a_rule_can_cite_becomes_one_of_the_fcm_procedures(clauses):
    sources = "".join(file.read_text() for file in Path(novate.clearing.__path__[0]).rglob("*.py"))
    literals = set(re.findall(r'"(CDS [0-9][^" ]*)"', sources))
    assert len(literals) > 50
    for clause in literals:
        assert cited(clauses, ClockAdvanced(clause=clause)).clause.startswith("FCM "), clause


@pytest.mark.parametrize(
    ("shared_clause", "own"),
    [("CDS 3.7(e)", "FCM 3.5.1"), ("CDS 3.7(z)", "FCM 3.2.1"), ("CDS 3.18(a)", "FCM 3.1.2")],
)
def test_a_clause_goes_by_the_nearest_one_above_it(clauses, shared_clause, own):
    assert cited(clauses, ClockAdvanced(clause=shared_clause)).clause == own


def test_a_rejection_cites_the_ledgers_own_rulebook(fcm, house):
    asked = {"account": "AAA/house", "asset": "XAU", "amount": 1}
    assert fcm.send("lodge_collateral", **asked).clause == "FCM 3.3.1"
    assert house.send("lodge_collateral", **asked).clause == "CDS 3.5"
