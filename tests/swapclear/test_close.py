"""The close of a book of many products, itemised or compact."""

import shutil
from collections import Counter
from contextlib import closing
from datetime import date
from decimal import Decimal

import pytest
from msgspec import msgpack, to_builtins

import swap_book
from novate import Ledger
from novate.clearing.swapclear.swaps import RatesModel
from novate.journal.sqlite import RecordFile
from novate.risk.swaps import values
from novate.sequencer import memory
from novate_events.base import type_name
from story import House
from swap_terms import euro_swap, flat_curve, fund, ois, trade

A, B, M = "AAA/house", "BBB/house", 1_000_000
SWAPS = [ois(f"0.0{300 + n}", end=f"{2027 + n}-06-04") for n in range(12)]


def open_book(house, *, compact):
    """Twelve dollar swaps with four scenarios, and a euro swap that has no curve."""
    settings = {"scenario_count": 4, "scenario_horizon_days": 1, "margin_confidence": "0.5"}
    house.do("set_parameters", values=settings | {"compact_close": compact})
    fund(house)
    flat_curve(house, "0.04")
    rates = [[rate] for rate in ("0.04", "0.041", "0.039", "0.0405", "0.04")]
    house.do("load_curve_history", curve="USD", last="2025-05-30", years=["5"], rates=rates)
    for number, contract in enumerate([*SWAPS, euro_swap()]):
        buyer, seller = (A, B) if number % 3 else (B, A)
        assert trade(house, buyer, seller, (number + 1) * M, contract).outcome == "accepted"
    return house


def kinds(house):
    at_close = (record for record in house.ledger.events() if record.actor == "timetable")
    return Counter(type_name(type(record.event)) for record in at_close)


def test_a_compact_close_gives_the_same_figures_in_fewer_events(fcm, tmp_path):
    with House.open(tmp_path / "itemised", rulebook="fcm") as itemised:
        for house, compact in ((fcm, True), (itemised, False)):
            open_book(house, compact=compact)
            quoted = house.rows("products", currency="USD")[0]["product"]
            house.do("set_quote", product=quoted, value="0.01")
            flat_curve(house, "0.042")
            house.at("23:31")
        for view, columns in (
            ("products", "product value valued_by flag"),
            ("sensitivities", "product day currency gains"),
            ("marks", "account product price value change"),
            ("cover", "account margin owed lost"),
            ("incidents", "step subject cause"),
        ):
            assert fcm.table(view, columns) == itemised.table(view, columns) != []
        wanted = "products_valued", "product_valued", "sensitivities_set"
        assert [kinds(itemised)[kind] for kind in wanted] == [0, 13, 12]
    # The quoted swap and the one with no curve keep events of their own.
    assert [kinds(fcm)[kind] for kind in wanted] == [1, 2, 1]
    assert fcm.ledger.verify_decisions() == []


def test_margin_built_afresh_is_the_margin_that_grew_trade_by_trade(fcm):
    grown = open_book(fcm, compact=True).table("cover", "account margin")
    fcm.do("set_parameters", values={"margin_multiplier": "2"})
    assert fcm.table("cover", "account margin") != grown
    fcm.do("set_parameters", values={"margin_multiplier": "1"})
    assert fcm.table("cover", "account margin") == grown


@pytest.mark.parametrize("compact", [False, True])
def test_a_defect_in_one_swap_s_valuation_holds_up_no_other(fcm, monkeypatch, compact):
    open_book(fcm, compact=compact)
    flat_curve(fcm, "0.041")
    usual = values.plan_of

    def faulty(leg, holidays):
        return usual(leg, holidays) if leg.end != date(2030, 6, 4) else 1 / 0

    with monkeypatch.context() as patched:
        patched.setattr(values, "plan_of", faulty)
        fcm.at("23:31")
    [incident] = [row for row in fcm.rows("incidents") if row["subject"].startswith("USD")]
    assert "20300604" in incident["subject"] and "ZeroDivisionError" in incident["cause"]
    assert len(fcm.rows("marks", account=A)) == 11
    fcm.at("2025-06-03 23:31")
    assert fcm.row("incidents", subject=incident["subject"])["status"] == "cured"


def open_mixed_book(house, count):
    """Every kind of contract that the model prices."""
    house.do("set_prices", fx={"BRL": "5.5"})
    fund(house, amount="10_000_000_000")
    for name, points in swap_book.CURVES.items():
        points = [{"date": str(day), "rate": f"{rate:.4f}"} for day, rate in points]
        index = name if "-" in name else None
        house.do("set_curve", currency=name[:3], index=index, points=points)
    for series, fixings in swap_book.FIXINGS.items():
        if fixings and series != "EUR-ESTR":
            given = {str(day): f"{rate:.6f}" for day, rate in fixings.items()}
            house.do("set_fixings", series=series, fixings=given)
    for contract in swap_book.book(count):
        trade(house, A, B, M, to_builtins(contract))


def test_swaps_that_are_valued_together_get_the_events_that_each_would_alone(
    fcm, tmp_path, monkeypatch
):
    open_mixed_book(fcm, 60)
    other = shutil.copytree(tmp_path / "fcm", tmp_path / "alone")
    nights = [fcm.command("advance_clock", at=f"2025-06-0{day}T23:31:00+01:00") for day in (2, 3)]
    with monkeypatch.context() as patched:
        patched.delattr(RatesModel, "value")
        fcm.ledger.submit(nights)
    monkeypatch.delattr(RatesModel, "closing")
    with Ledger(other) as alone:
        alone.submit(nights)
        assert alone.checkpoint() == fcm.ledger.checkpoint()
    products = fcm.rows("products")
    assert {row["family"] for row in products} == {"swap", "fra", "inflation_swap"}
    assert {row["flag"] for row in products} == {"stale_price"} and len(products) > 40


@pytest.mark.parametrize("figure", [1e30, float("nan")])
def test_a_figure_that_cannot_be_recorded_fails_for_its_own_swap_alone(fcm, monkeypatch, figure):
    open_book(fcm, compact=False)
    flat_curve(fcm, "0.041")
    usual = values._present_values

    def faulty(stack):
        found = usual(stack)
        found[[each.leg.rate == Decimal("0.0303") for each in stack.legs], 1] = figure
        return found

    monkeypatch.setattr(values, "_present_values", faulty)
    fcm.at("23:31")
    [incident] = [row for row in fcm.rows("incidents") if not row["subject"].startswith("EUR")]
    assert incident["step"] == "value_product" and "20300604" in incident["subject"]
    assert len(fcm.rows("marks", account=A)) == 11


def test_trades_sent_together_are_decided_as_they_would_be_one_by_one(fcm):
    """They are valued ahead of their turn, on a curve that is no longer there for some."""
    fund(fcm)
    flat_curve(fcm, "0.04")
    sides = {"buyer": A, "seller": B, "notional": M}
    commands = [fcm.command("submit_trade", contract=each, **sides) for each in SWAPS]
    points = [{"date": "2080-01-02", "rate": "0.05"}]
    commands.insert(6, fcm.command("set_curve", currency="USD", points=points))
    assert {answer.outcome for answer in fcm.ledger.submit(commands)} == {"accepted"}
    assert fcm.ledger.verify_decisions() == []


@pytest.mark.parametrize("piece", [1, 5, 16])
def test_a_snapshot_written_in_pieces_reads_back_whole(fcm, tmp_path, monkeypatch, piece):
    open_book(fcm, compact=True).at("23:31")
    with closing(RecordFile(tmp_path / "fcm" / "journal.sqlite")) as journal:
        whole = memory.recover(journal, None)
    whole.book.serviced = {str(n): n for n in range(40)}
    monkeypatch.setattr(memory, "_PIECE", piece)
    monkeypatch.setattr(memory, "_LARGE_BYTES", 100 * piece)
    memory.save_snapshot(whole, tmp_path)
    assert memory.load_snapshot(tmp_path) == whole


def test_a_restored_book_shares_its_equal_parts_and_keeps_their_spelling(
    fcm, tmp_path, monkeypatch
):
    open_book(fcm, compact=False)
    for rate in ("0.05", "0.06"):
        assert trade(fcm, A, B, M, ois(rate, end="2027-06-04")).outcome == "accepted"
    assert trade(fcm, A, B, M, ois("0.0500", end="2028-06-04")).outcome == "accepted"
    fcm.at("23:31")
    with closing(RecordFile(tmp_path / "fcm" / "journal.sqlite")) as journal:
        encoded = msgpack.encode(memory.recover(journal, None))
    plain = msgpack.decode(encoded, type=memory.Memory).book
    monkeypatch.setattr(memory, "_LARGE_BYTES", 0)
    book = memory.restored(encoded).book
    for table in ("products", "accounts", "pricing"):
        assert repr(getattr(book, table)) == repr(getattr(plain, table))
    account = book.accounts[A]
    tables = book.products, book.pricing.sensitivities, account.positions, account.marked
    assert len({id(name) for table in tables for name in table}) == len(book.products) == 16
    assert len({id(product.contract.receives) for product in book.products.values()}) == 13


def test_a_restart_from_a_snapshot_writes_the_same_bytes(fcm, tmp_path):
    open_book(fcm, compact=True)
    restarted = shutil.copytree(tmp_path / "fcm", tmp_path / "restarted")
    with closing(RecordFile(restarted / "journal.sqlite")) as journal:
        memory.save_snapshot(memory.recover(journal, None), restarted)
    night = fcm.command("advance_clock", at="2025-06-02T23:31:00+01:00")
    moved = fcm.command(
        "set_curve", currency="USD", points=[{"date": "2080-01-02", "rate": "0.05"}]
    )
    with Ledger(restarted) as other:
        for ledger in (fcm.ledger, other):
            assert {answer.outcome for answer in ledger.submit([moved, night])} == {"accepted"}
        assert other.checkpoint() == fcm.ledger.checkpoint()
