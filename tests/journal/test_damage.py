"""The ways out of a damaged journal, as docs/operating/runbook.md gives them."""

import json
from pathlib import Path

import pytest

import tampering
from novate import DamagedError, InputError, Ledger
from rig import Rig, sequencer_thread
from terminal import novate
from tools.fixture import unpacked
from web.serving import served

BEFORE_THE_GAP = 39


@pytest.fixture
def released(tmp_path):
    """Two ledgers that the first release damaged. tests/fixtures/README.md tells their stories."""
    archive = Path(__file__).parents[1] / "fixtures" / "damaged.tar.gz"
    return {folder.name: folder for folder in unpacked(archive, tmp_path / "released")}


def fees(ledger, **moment):
    rows = ledger.show("obligations", where={"kind": "fee"}, **moment).rows
    return [row["amount"] for row in rows]


def stored(folder):
    rows = tampering.sql(folder, "select record from records order by seq")
    return [text.encode() for (text,) in rows]


def test_a_ledger_with_a_command_too_deep_to_read_opens_whole(released, tmp_path):
    with Ledger(released["deep"]) as ledger:
        head = ledger.verify()
        assert fees(ledger) == [100, 20]
        assert {each.chief()[0] for each in ledger.verify_decisions()} <= {"detail"}
        again = {"type": "advance_clock", "id": "deep-989", "at": ledger.moment().at}
        assert ledger.submit([again])[0].code == "id_conflict"
        ledger.export(tmp_path / "export")
        with Ledger.restore(tmp_path / "copy", tmp_path / "export") as copy:
            assert copy.verify(head) == head
        assert ledger.submit([again | {"id": "next"}])[0].outcome == "accepted"
    with served(released["deep"], tmp_path) as site:
        kept = {each["command_id"]: each.get("command") for each in site["auditor"].events()}
    for name in ("deep-500", "deep-989"):
        assert kept[name].startswith('{"type":"set_parameters","values":{"x":[[[')


def assert_the_start_is_served(location, tmp_path):
    with Ledger(location) as ledger:
        with pytest.raises(DamagedError, match="event 40: "):
            ledger.verify()
        with pytest.raises(DamagedError):
            fees(ledger)
        assert fees(ledger, as_of=BEFORE_THE_GAP) == [100]
        assert ledger.replay(as_of=BEFORE_THE_GAP) == ledger.show("balances", as_of=BEFORE_THE_GAP)
        assert len(list(ledger.events(as_of=BEFORE_THE_GAP))) == BEFORE_THE_GAP
    assert novate(location, "export", tmp_path / "start", "--as-of", BEFORE_THE_GAP).code == 0
    with Ledger.restore(tmp_path / "from-start", tmp_path / "start") as copy:
        assert (copy.verify().seq, fees(copy)) == (BEFORE_THE_GAP, [100])


def assert_salvage_keeps_every_answer(location, original, tmp_path):
    run = novate(location, "salvage", tmp_path / "saved", "--format", "json")
    assert (run.code, run.json["intact"]["seq"]) == (0, BEFORE_THE_GAP)
    later = ["morning", "after", "refused", "admit-CCC", "last"]
    assert [(each["id"], each["fate"]) for each in run.json["later"]] == [
        (n, "same") for n in later
    ]
    with Ledger.restore(tmp_path / "new", tmp_path / "saved") as ledger:
        ledger.verify()
        assert stored(ledger.location)[:BEFORE_THE_GAP] == original[:BEFORE_THE_GAP]
        assert fees(ledger) == [100, 20, 3]
        assert {each.actor for each in ledger.events(command="last")} == {"night-desk"}
        # Each sender gets its first answer again, although CCC is a member by now.
        sent = [json.loads(data).get("command") for data in original[BEFORE_THE_GAP:]]
        codes = [answer.code for answer in ledger.submit(filter(None, sent))]
        assert codes == ["missing_price", None, "unknown_account", None, None]
        [incident] = ledger.show("incidents", where={"status": "open"}).rows
        assert incident["subject"] == "WON-1Y"
        now = {"at": ledger.moment().at}
        cure = {"type": "set_prices", "id": "won", "fx": {"KRW": "1400"}} | now
        retry = {"type": "retry_incident", "id": "again", "incident": incident["incident"]} | now
        assert [answer.outcome for answer in ledger.submit([cure, retry])] == ["accepted"] * 2


def test_the_way_back_from_a_gap_in_a_folder(released, tmp_path):
    original = stored(released["gap"])
    assert_the_start_is_served(released["gap"], tmp_path)
    assert_salvage_keeps_every_answer(released["gap"], original, tmp_path)
    assert stored(released["gap"]) == original


def test_the_way_back_from_a_gap_on_kafka(released, broker, tmp_path, monkeypatch):
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "1")
    original = stored(released["gap"])
    with Ledger(released["gap"]) as ledger, Rig(broker, tmp_path) as rig:
        ledger.export(tmp_path / "seed", as_of=31)
        location = f"{rig.location}-gap"
        Ledger.restore(location, tmp_path / "seed").close()
        producer = rig.producer(**{"transactional.id": f"{rig.name}-gap.release"})
        producer.init_transactions()
        producer.begin_transaction()
        for data in original[31:]:
            producer.produce(f"{rig.name}-gap.journal", data)
        producer.commit_transaction()
    assert_the_start_is_served(location, tmp_path)
    assert_salvage_keeps_every_answer(location, original, tmp_path)


def test_a_command_that_now_fares_otherwise_is_listed(released, tmp_path):
    # As if the release's spoilt memory had let these two through as they stand.
    for seq, data in enumerate(stored(released["gap"]), 1):
        name = (json.loads(data).get("command") or {}).get("id")
        if name == "after":
            tampering.alter(released["gap"], seq, '"amount":"20",', '"amount":"21",')
        if name == "last":
            old = '"account":"AAA/house","kind":"fee","currency":"USD","amount":"3",'
            tampering.alter(released["gap"], seq, old, old.replace("AAA", "ZZZ"))
    tampering.rechain(released["gap"])
    run = novate(released["gap"], "salvage", tmp_path / "saved", "--format", "csv")
    fates = {row["id"]: row["fate"] for row in run.csv if row["fate"] != "same"}
    assert (run.code, fates) == (1, {"after": "changed", "last": "rejected"})


@pytest.mark.parametrize("damage", ["altered", "unreadable", "last"])
def test_nothing_is_salvaged_that_the_chain_does_not_vouch_for(house, tmp_path, damage):
    answers = [house.flow("AAA/house", euros) for euros in ("1", "700", "3")]
    victim = answers[2 if damage == "last" else 1]
    old, new = ('"event":', "???") if damage == "unreadable" else ('"operator"', '"intruder"')
    tampering.alter(house.ledger.location, victim.seq, old, new)
    saved = house.ledger.salvage(tmp_path / "saved")
    tampering.alter(house.ledger.location, victim.seq, new, old)
    # A flow is two events, and half of a command is never kept.
    assert (saved.intact.seq, saved.is_faithful) == (victim.seq - 2, False)
    assert (saved.later[-1].id, saved.later[-1].fate) == (answers[2].id, "left_out")
    with Ledger.restore(tmp_path / "new", tmp_path / "saved") as new:
        amounts = [row["amount"] for row in new.show("obligations").rows]
        assert amounts == ([1, 700] if damage == "last" else [1])


def test_the_start_of_a_file_that_was_cut_short_is_salvaged(house, tmp_path):
    terms = {"account": "AAA/house", "kind": "fee", "currency": "EUR"}
    house.ledger.submit([house.command("book_cash_flow", amount=n, **terms) for n in range(1, 401)])
    house.ledger.close()
    sound, cut = Path(house.ledger.location, "journal.sqlite").read_bytes(), tmp_path / "cut"
    cut.mkdir()
    (cut / "journal.sqlite").write_bytes(sound[: len(sound) // 2])
    run = novate(cut, "salvage", tmp_path / "saved")
    assert (run.code, "left out" in run.out) == (1, True)
    with Ledger.restore(tmp_path / "new", tmp_path / "saved") as new:
        kept = fees(new)
    assert 50 < len(kept) < 400
    assert kept == list(range(1, len(kept) + 1))


def test_a_damaged_export_is_restored_up_to_an_event(house, tmp_path):
    house.flow("AAA/house", "1")
    anchor, file = house.ledger.checkpoint(), tmp_path / "export"
    house.admit("NEW")
    house.flow("AAA/house", "2")
    head = house.ledger.export(file)
    file.write_bytes(file.read_bytes()[:-200])
    assert f"event {head.seq}: " in novate(tmp_path / "new", "restore", file).err
    with pytest.raises(InputError, match="there is no event"):
        Ledger.restore(tmp_path / "new", file, as_of=head.seq + 1)
    # An admission is more than one event, and half of it is never restored.
    words = "restore", file, "--as-of", anchor.seq + 1, "--checkpoint", anchor
    assert novate(tmp_path / "new", *words).code == 0
    with Ledger(tmp_path / "new") as new:
        assert new.verify() == anchor


def test_stray_messages_on_the_journal_topic_stop_nobody(broker, tmp_path, monkeypatch):
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "1")
    with Rig(broker, tmp_path) as rig:
        with sequencer_thread(rig.location):
            rig.house.admit("AAA")
            for stray in (b"hello", rig.read("journal")[-1].value(), None):
                rig.put("journal", stray)
            rig.house.flow("AAA/house", "70", kind="fee")
        rig.put("journal", b"\xff at the very end")
        monkeypatch.setenv("NOVATE_CACHE", str(tmp_path / "another-machine"))
        with sequencer_thread(rig.location), Ledger(rig.location) as fresh:
            rig.house.flow("AAA/house", "30", kind="fee")
            assert fees(fresh) == [70, 30]
            with pytest.raises(DamagedError, match=r"is a stray, .* All else is intact"):
                fresh.verify()
            head = fresh.export(tmp_path / "export")
    with Ledger.restore(tmp_path / "clean", tmp_path / "export") as clean:
        assert clean.verify() == head
