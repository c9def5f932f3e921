"""What the inbox takes and when, and that neither folder does anything twice."""

import json
import os
import sys
from decimal import Decimal
from itertools import count
from pathlib import Path
from threading import Event

import pytest

from novate import InputError
from novate.house.folders import StoppedError
from novate.house.outbox import opened_tray
from novate.house.parts import House, run_together
from novate.house.payments import Payments
from rig import eventually

SAMPLES = Path(__file__).parents[1] / "gateways/samples"
FEE = "type,account,kind,currency,amount\nbook_cash_flow,AAA/house,fee,EUR,1250.50\n"


class Killed(BaseException):
    pass


def fees(house):
    return [row["amount"] for row in house.rows("obligations", account="AAA/house")]


def dying_at(step, patch):
    """Die just before the so-manyeth rename, removal or sync."""
    steps = count()

    def mortal(real):
        def call(*arguments, **options):
            if next(steps) == step:
                raise Killed
            return real(*arguments, **options)

        return call

    for name in ("replace", "fsync", "unlink"):
        patch.setattr(os, name, mortal(getattr(os, name)))


def test_a_file_takes_effect_once_and_is_kept_with_its_answers(desk, house):
    desk.drop("answers.json", FEE)
    [first] = desk.turn()
    desk.drop("again.csv", FEE)
    [second] = desk.turn()
    assert (first["outcome"], first["answers"][0]["outcome"]) == ("submitted", "accepted")
    assert first["answers"] == second["answers"]
    assert fees(house) == [Decimal("1250.50")]
    assert [path.read_text() for path in desk.inbox.glob("done/*/sent-answers.json")] == [FEE]
    assert list(house.ledger.events())[-1].actor == "link:inbox"


def test_a_file_that_comes_again_after_the_clock_has_moved_gets_its_first_answers(desk, house):
    clock = {"type": "advance_clock", "id": "t", "at": "2025-06-02T07:10:00+02:00"}
    fee = {"type": "book_cash_flow", "id": "f", "account": "AAA/house", "kind": "fee"}
    text = json.dumps([clock, fee | {"currency": "EUR", "amount": "5"}])
    desk.drop("first.json", text)
    [first] = desk.turn()
    house.at("07:20")
    desk.drop("again.json", text)
    assert desk.turn()[0]["answers"] == first["answers"]
    assert fees(house) == [5]


def test_a_link_cannot_write_the_record_of_tokens(desk, house):
    house.do("set_controls", dual=True)
    desk.drop("t.csv", "type,token,action,name,role\nrecord_token,t1,revoked,ann,operator\n")
    assert desk.turn()[0]["answers"][0]["code"] == "not_permitted"
    assert house.rows("tokens") == []


def test_a_kill_at_any_step_books_once_and_leaves_one_receipt(desk, house, monkeypatch):
    for step in count():
        # A price's id follows from its time, which must stay the same although the clock moves.
        price = f"set_prices,,,,,1.{step:02}\n"
        fee = f"book_cash_flow,AAA/house,fee,EUR,{step + 1},\n"
        desk.drop("f.csv", f"type,account,kind,currency,amount,fx.USD\n{fee}{price}")
        with monkeypatch.context() as patch:
            dying_at(step, patch)
            try:
                desk.turn()
                break
            except Killed:
                pass
        if len(fees(house)) > step:
            house.at(f"08:{step:02}")
        desk.restart()
        desk.turn()
    assert step > 8
    assert sorted(fees(house)) == list(range(1, step + 2))
    answers = [[a["outcome"] for a in each["answers"]] for each in desk.receipts().values()]
    assert answers == [["accepted", "accepted"]] * (step + 1)


def test_a_half_written_file_waits_and_holds_up_no_other(desk, house):
    desk.restart(patience=3600)
    cut = desk.drop("cut.csv", FEE[:-6])
    desk.drop("cut.xml", (SAMPLES / "banks/camt.054.xml").read_text()[:300])
    for name in (".hidden.csv", "upload.csv.part"):
        desk.drop(name, FEE.replace("1250", "9"))
    desk.drop("whole.csv", FEE.replace("1250.50", "7"))
    assert [each["file"] for each in desk.turn()] == ["whole.csv"]
    cut.write_text(FEE)
    assert [each["file"] for each in desk.turn()] == ["cut.csv"]
    assert sorted(fees(house)) == [7, Decimal("1250.50")]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells that a file is open")
def test_a_file_that_is_still_open_waits_even_between_two_lines(desk, house):
    with (desk.inbox / "slow.csv").open("w") as file:
        print(FEE, end="", file=file, flush=True)
        assert desk.turn() == []
        file.write("book_cash_flow,AAA/house,fee,EUR,3\n")
    assert [len(each["answers"]) for each in desk.turn()] == [2]


def test_a_bad_file_is_refused_whole_and_blocks_nothing(desk, house, tmp_path):
    desk.drop("a.csv", FEE + "book_cash_flow,AAA/house,fee,EUR,much\n")
    desk.drop("b.pdf", "%PDF-1.4")
    desk.drop("c.csv", "type,account,asset,amount\nlodge_colateral,AAA/house,EUR,5\n")
    desk.drop("d/.options.json", '{"colums": {}}')
    desk.drop("d/fee.csv", FEE)
    (tmp_path / "elsewhere.csv").write_text(FEE)
    (desk.inbox / "e.csv").symlink_to(tmp_path / "elsewhere.csv")
    desk.drop(os.fsdecode(b"f\xe9.csv"), FEE.replace("1250.50", "7"))
    errors = {each["file"]: each["error"] for each in desk.turn()}
    assert "a.csv, row 3, amount" in errors["a.csv"]
    assert "is a PDF" in errors["b.pdf"]
    assert "did you mean lodge_collateral" in errors["c.csv"]
    assert "colums" in errors["d/fee.csv"]
    assert "no links" in errors["e.csv"]
    assert (errors["f?.csv"], fees(house)) == (None, [7])
    assert len(list(desk.inbox.glob("refused/*"))) == 5


def test_a_links_folder_says_how_its_files_are_read(desk, house):
    options = {"type": "book_cash_flow", "columns": {"Konto": "account", "Betrag": "amount"}}
    options |= {"defaults": {"kind": "fee", "currency": "EUR"}, "decimal": "comma"}
    desk.drop("vendor/.options.json", json.dumps(options))
    desk.drop("vendor/june.csv", "Konto;Betrag\nAAA/house;1.234\n")
    desk.turn()
    assert fees(house) == [1234]


@pytest.mark.parametrize("name", ["camt.052.xml", "camt.053.xml", "mt940.sta", "holdings.csv"])
def test_a_statement_or_a_list_of_holdings_is_reconciled(desk, name):
    desk.drop("file", (SAMPLES / "banks" / name).read_bytes())
    [receipt] = desk.turn()
    assert receipt["outcome"] == "reconciled"
    assert "not_in_books" in [each["kind"] for each in receipt["reconciliation"]["breaks"]]


@pytest.mark.parametrize("name", ["gilts", "reference_rates", "data_api", "flows"])
def test_a_published_table_is_not_taken_for_holdings(desk, name):
    desk.drop("file", (SAMPLES / f"tables/{name}.csv").read_bytes())
    assert [each["outcome"] for each in desk.turn()] == ["submitted"]


def test_under_dual_control_a_file_cannot_book_a_fee_alone(desk, house):
    house.do("set_controls", dual=True)
    desk.drop("fee.csv", FEE)
    assert desk.turn()[0]["answers"][0]["code"] == "awaiting_approval"
    assert fees(house) == []


def test_a_kill_at_any_step_sends_each_file_once_to_a_reader_who_takes_them(tmp_path, monkeypatch):
    for step in count():
        outbox, files, taken = tmp_path / str(step), {"a/1.xml": b"one", "2.xml": b"two"}, []
        was_killed = False
        for life in range(3):
            with opened_tray(outbox, "out", "L", Event()) as tray, monkeypatch.context() as patch:
                dying_at(step if life == 0 else -1, patch)
                try:
                    tray.send(files)
                except Killed:
                    was_killed = True
            for path in (path for path in tray.folder.rglob("*") if path.is_file()):
                taken.append(path.read_bytes())
                path.unlink()
        assert sorted(taken) == [b"one", b"two"]
        if not was_killed:
            break
    assert step > 8


def test_an_outbox_has_one_ledger_and_one_writer(tmp_path):
    stopped = Event()
    stopped.set()
    with opened_tray(tmp_path, "out", "L", Event()), pytest.raises(StoppedError):
        opened_tray(tmp_path, "out", "L", stopped).__enter__()
    with pytest.raises(InputError, match="of another ledger"):
        opened_tray(tmp_path, "out", "M", stopped).__enter__()


def test_a_payment_that_has_no_message_holds_up_no_other(house, tmp_path, caplog):
    terms = {"group": "house", "currency": "EUR", "bic": "TRGTXEPMXXX"}
    house.do("set_settlement_account", member="AAA", number="9" * 35, **terms)
    house.at("10:30").flow("AAA/house", "5")
    house.flow("BBB/house", "5")
    with opened_tray(tmp_path, "payments", "L", Event()) as tray:
        Payments(house.at("11:30").ledger, tray).attend()
    assert [path.name for path in tray.folder.iterdir()] == ["20250602-FI-BBB-HOUSE-EUR.xml"]
    assert "no message" in caplog.messages


def test_a_house_keeps_its_folders_ledger_and_key_apart(house, tmp_path):
    for names in ("in", "in/out", "key"), (".", "../out", "../key"), ("in", "out", "out/key"):
        inbox, outbox, key = (tmp_path / name for name in names)
        own = House(location=house.ledger.location, inbox=inbox, outbox=outbox, key=key)
        with pytest.raises(InputError, match="inbox"):
            own.parts()


def test_a_part_that_fails_for_good_stops_the_house():
    def failing(stopping):
        raise InputError("no good")

    with pytest.raises(InputError, match="no good"):
        run_together({"waiting": Event.wait, "failing": failing}, Event())


def test_a_report_that_cannot_be_built_does_not_stop_the_house(
    house, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("novate.reports.publishing.build", lambda *_, **__: 1 / 0)
    places = {name: tmp_path / name for name in ("inbox", "outbox", "key")}
    reports = House(location=house.at("08:01").ledger.location, **places).parts()["reports"]

    def watch(stopping):
        eventually(lambda: stopping.is_set() or "reports are held up" in caplog.messages)
        assert not stopping.is_set()

    run_together({"reports": reports, "watch": watch}, Event())
