"""Faults on the embedded journal. `house` verifies the ledger after each."""

import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import tampering
from novate import DamagedError, Ledger, UnavailableError
from novate.journal.sqlite import RecordFile
from novate.sequencer import memory
from novate.views import keeper
from terminal import novate, start, write_commands

COUNT = 3500

# The `novate` command, killed as SQLite begins the nth statement that starts with some words.
DOOMED = """
import os, signal, sqlite3, sys
from novate.cli import main

words, left, connect = sys.argv.pop(1), int(sys.argv.pop(1)), sqlite3.connect

def watch(statement):
    global left
    left -= statement.lower().startswith(words)
    if not left:
        os.kill(os.getpid(), signal.SIGKILL)

def watched(*arguments, **options):
    connection = connect(*arguments, **options)
    connection.set_trace_callback(watch)
    return connection

sqlite3.connect = watched
main()
"""


def killed(house, statement, nth, *words):
    command = [sys.executable, "-c", DOOMED, statement, nth, "--ledger", house.ledger.location]
    done = subprocess.run([*map(str, command), *map(str, words)], capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGKILL, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def flows(house, count=COUNT):
    """Debits of one euro each, so that the balance counts them."""
    terms = {"account": "AAA/house", "kind": "coupon", "currency": "EUR", "amount": "1"}
    return [house.command("book_cash_flow", **terms) for _ in range(count)]


def booked(ledger):
    where = {"account": "AAA/house", "book": "receivable"}
    return sum(row["balance"] for row in ledger.show("balances", where=where).rows)


def finish(house, file, acknowledged):
    """Submitting the file again repeats the answers that were given, and books the rest once."""
    house.ledger.verify()
    again = novate(house.ledger, "submit", file, "--format", "json")
    assert (again.code, again.lines[: len(acknowledged)]) == (0, acknowledged)
    assert booked(house.ledger) == COUNT


@pytest.fixture
def file(house, tmp_path):
    return write_commands(tmp_path / "flows.jsonl", flows(house))


@pytest.mark.parametrize(
    ("statement", "nth", "whole"),
    [("insert into commands", 1, 0), ("update head", 2, 1000), ("commit", 3, 2000)],
)
def test_submit_killed_in_the_middle_of_a_batch(house, file, statement, nth, whole):
    answers = killed(house, statement, nth, "submit", file, "--format", "json")
    assert len(answers) <= booked(house.ledger) == whole
    finish(house, file, answers)


@pytest.mark.parametrize(
    "heard", [1, *(pytest.param(n, marks=pytest.mark.chaos) for n in range(200, 2400, 200))]
)
def test_submit_killed_from_outside(house, file, heard):
    with start(house.ledger, "submit", file, "--format", "json") as process:
        answers = [json.loads(process.stdout.readline()) for _ in range(heard)]
        process.kill()
    assert booked(house.ledger) >= heard
    finish(house, file, answers)


@pytest.mark.parametrize("landed", [True, False])
def test_a_commit_of_unknown_outcome_is_settled_by_sending_again(house, monkeypatch, landed):
    commands, append = flows(house, 3), RecordFile.append

    def uncertain(file, page):
        if landed:
            append(file, page)
        raise UnavailableError("disk I/O error")

    with monkeypatch.context() as patch:
        patch.setattr(RecordFile, "append", uncertain)
        assert [answer.outcome for answer in house.ledger.submit(commands)] == ["unknown"] * 3
    assert booked(house.ledger) == 3 * landed
    assert [answer.outcome for answer in house.ledger.submit(commands)] == ["accepted"] * 3
    assert booked(house.ledger) == 3


def with_files_up_to(size, house, *words):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    with start(house.ledger, *words, preexec_fn=limit) as process:
        out, err = process.communicate(timeout=120)
    assert "Traceback" not in err
    return process.returncode, out, err


def test_a_full_disk_stops_submit_with_an_answer_to_every_command(house, file):
    code, out, err = with_files_up_to(2**21, house, "submit", file, "--format", "json")
    answers = [json.loads(line) for line in out.splitlines()]
    accepted = [answer for answer in answers if answer["outcome"] == "accepted"]
    assert 0 < len(accepted) == booked(house.ledger) < COUNT
    assert [a["outcome"] for a in answers[len(accepted) :]] == ["unknown"] * (COUNT - len(accepted))
    assert (code, "journal.sqlite: disk I/O error" in err) == (1, True)
    finish(house, file, accepted)


@pytest.mark.parametrize("words", [("show", "obligations"), ("rebuild",)])
def test_a_full_disk_gives_a_reader_an_error_and_no_rows(house, words):
    house.ledger.submit(flows(house))
    code, out, err = with_files_up_to(2**19, house, *words)
    assert (code, out, "projections.sqlite: disk I/O error" in err) == (2, "", True)
    assert len(house.rows("obligations")) == COUNT


def test_no_figure_is_made_from_a_damaged_record(house, tmp_path):
    seq, folder = house.flow("AAA/house", "700").seq, house.ledger.location
    house.flow("AAA/house", "1")
    tampering.alter(folder, seq, '700.00"', '900.00"')
    file = write_commands(tmp_path / "more.jsonl", flows(house, 1))
    for words in ("show balances", "replay", "rebuild", f"submit {file}", f"export {tmp_path}/x"):
        assert novate(folder, *words.split()) == (
            2,
            "",
            f"novate: event {seq}: it has been altered\n",
        )
    assert novate(folder, "show", "balances", "--as-of", seq - 1).code == 0
    tampering.alter(folder, seq, '900.00"', '700.00"')
    assert booked(house.ledger) == 701


@pytest.mark.parametrize("damage", ["header", "middle", "cut", "empty"])
def test_a_damaged_journal_file_fails_verify(house, tmp_path, damage):
    house.ledger.submit(flows(house, 400))
    house.ledger.close()
    journal = Path(house.ledger.location, "journal.sqlite")
    sound = journal.read_bytes()
    half = len(sound) // 2
    spoilt = {
        "header": bytes(100) + sound[100:],
        "middle": sound[:half] + bytes(40_000) + sound[half + 40_000 :],
        "cut": sound[:half],
        "empty": b"",
    }
    journal.write_bytes(spoilt[damage])
    assert novate(journal.parent, "verify", "--format", "json").json["verified"] is False
    assert novate(journal.parent, "show", "balances")[:2] == (2, "")
    journal.write_bytes(sound)


@pytest.fixture
def snapshot(house):
    """Taken when a sequencer stopped, after 600 debits."""
    house.ledger.submit(flows(house, 600))
    house.ledger.close()
    return Path(house.ledger.location, memory.SNAPSHOT)


def replayed_on_restart(house, monkeypatch):
    """How many events a new sequencer replays before it books one more debit, which is two."""
    events, evolve = [], memory.evolve
    with monkeypatch.context() as patch, Ledger(house.ledger.location) as ledger:
        patch.setattr(memory, "evolve", lambda book, e: (events.append(e), evolve(book, e)))
        assert ledger.submit(flows(house, 1))[0].outcome == "accepted"
    return len(events)


def test_a_restart_replays_only_what_came_after_the_snapshot(house, snapshot, monkeypatch):
    assert [replayed_on_restart(house, monkeypatch) for _ in range(3)] == [0, 2, 4]
    assert house.at("08:00").row("netting")["net"] == 603


@pytest.mark.parametrize("damage", ["figure", "cut", "empty", "gone"])
def test_a_damaged_snapshot_is_passed_over(house, snapshot, monkeypatch, damage):
    data, head = snapshot.read_bytes(), house.ledger.checkpoint().seq
    assert b"1.00" in data
    snapshot.unlink()
    if damage != "gone":
        spoilt = {"figure": data.replace(b"1.00", b"9.00"), "cut": data[:-9], "empty": b""}
        snapshot.write_bytes(spoilt[damage])
    assert replayed_on_restart(house, monkeypatch) == head
    assert house.at("08:00").row("netting")["net"] == 601


def test_what_was_derived_from_a_lost_future_is_dropped(house, snapshot):
    """The journal is put back from a backup, and grows past where it had been."""
    assert booked(house.ledger) == 600
    tampering.shorten(snapshot.parent, house.ledger.checkpoint().seq - 2 * 100)
    house.ledger.submit([each | {"amount": "2"} for each in flows(house, 150)])
    assert booked(house.ledger) == house.at("08:00").row("netting")["net"] == 500 + 2 * 150
    with pytest.raises(DamagedError, match="rewritten or shortened; if you restored a backup"):
        house.ledger.verify()
    house.ledger.close()
    tampering.drop_caches(snapshot.parent)


def test_a_snapshot_that_cannot_be_saved_stops_nothing(house, snapshot, caplog):
    snapshot.unlink()
    snapshot.mkdir()
    house.flow("AAA/house", "1")
    house.ledger.close()
    assert "could not save a snapshot" in caplog.text
    assert [path.name for path in snapshot.parent.glob("snapshot*")] == [snapshot.name]


def test_damaged_projections_are_an_error_until_they_are_rebuilt(house, snapshot):
    (snapshot.parent / keeper.FILE).write_bytes(b"not a database" * 100)
    run = novate(house.ledger, "show", "balances")
    assert (run.code, run.out, "run `novate rebuild`" in run.err) == (2, "", True)
    assert novate(house.ledger, "rebuild", "balances").code == 0
    assert booked(house.ledger) == 600


@pytest.mark.parametrize("was_stored", [True, False])
def test_readers_and_writers_go_on_during_a_rebuild(house, snapshot, monkeypatch, was_stored):
    monkeypatch.setattr(keeper, "SPAN", 200)
    monkeypatch.setattr(keeper, "SPANS_A_SAVE", 1)
    if was_stored:
        booked(house.ledger)
    seen = []

    def meanwhile(done, total):
        house.flow("AAA/house", "1")
        seen.append(booked(house.ledger))

    with Ledger(house.ledger.location, progress=meanwhile) as rebuilding:
        rebuilding.rebuild("balances")
    assert seen == list(range(601, 607))
    assert booked(house.ledger) == 606
    assert tampering.sql(snapshot.parent, "select name from generations", file=keeper.FILE) == [
        ("balances",)
    ]


def test_the_later_of_two_rebuilds_wins(house, snapshot, monkeypatch):
    monkeypatch.setattr(keeper, "SPAN", 100)
    monkeypatch.setattr(keeper, "SPANS_A_SAVE", 1)
    first = Ledger(house.ledger.location, progress=lambda *_: house.ledger.rebuild("balances"))
    with first, pytest.raises(UnavailableError, match="overtaken"):
        first.rebuild("balances")
    assert booked(house.ledger) == 600


def test_a_killed_rebuild_leaves_the_old_rows_and_the_next_clears_up(house):
    house.ledger.submit(flows(house))
    assert booked(house.ledger) == COUNT
    killed(house, "update generations set seq", 1, "rebuild", "balances")

    def generations():
        query = "select live, seq from generations order by generation"
        return tampering.sql(house.ledger.location, query, file=keeper.FILE)

    head = house.ledger.checkpoint().seq
    assert (generations(), booked(house.ledger)) == ([(1, head), (0, 0)], COUNT)
    house.ledger.rebuild("balances")
    assert (generations(), booked(house.ledger)) == ([(1, head)], COUNT)
