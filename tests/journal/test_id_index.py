"""Once a journal is long, a command's id is in one of two tables. It counts the same in either."""

import shutil
import sqlite3
from contextlib import closing

import pytest

import tampering
from novate import DamagedError, Ledger
from novate.journal import id_index
from novate.journal.sqlite import RecordFile


@pytest.fixture(autouse=True)
def long_journal(monkeypatch):
    monkeypatch.setattr(id_index, "LONG_JOURNAL", 0)
    monkeypatch.setattr(id_index, "LARGE_COMMIT", 5)


def fees(house, count=5):
    terms = {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": "1"}
    return [house.command("book_cash_flow", **terms) for _ in range(count)]


def recent(house):
    found = tampering.sql(house.ledger.location, "select id from recent_commands")
    return {name for (name,) in found}


def owed(ledger):
    return sum(row["balance"] for row in ledger.show("balances", where={"book": "receivable"}).rows)


def test_a_command_is_booked_once_before_and_after_its_id_moves(house):
    commands, answers, sizes = [], [], []
    for _ in range(30):
        commands += (more := fees(house))
        answers += house.ledger.submit(more)
        sizes.append(len(recent(house)))
        with Ledger(house.ledger.location) as restarted:
            assert restarted.submit(commands) == answers
    assert (max(sizes) > 5, sizes.count(0) > 1) == (True, True)
    assert owed(house.ledger) == 150
    house.ledger.verify()


def test_a_writer_that_knows_one_table_cannot_index_an_id_again(house):
    house.ledger.submit(commands := fees(house))
    assert commands[0]["id"] in recent(house)
    with pytest.raises(sqlite3.IntegrityError):
        tampering.sql(
            house.ledger.location, "insert into commands values (?, 999)", commands[0]["id"]
        )


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("delete from recent_commands where seq = (select max(seq) from commands) + 1", "not ind"),
        ("insert into recent_commands values ('never sent', 3)", "the journal does not"),
    ],
)
def test_verify_holds_the_second_table_to_the_journal(house, tmp_path, statement, words):
    house.ledger.submit(fees(house))
    copy = shutil.copytree(house.ledger.location, tmp_path / "copy")
    tampering.sql(copy, statement)
    with Ledger(copy) as ledger, pytest.raises(DamagedError, match=words):
        ledger.verify()


def test_a_copy_takes_the_ids_of_both_tables(house, tmp_path):
    single = house.ledger.submit(fees(house, 1))
    answers = single + house.ledger.submit(fees(house))
    with closing(RecordFile(tmp_path / "copy.sqlite", create=True)) as copy:
        copy.copy(house.ledger._journal.local(), answers[3].seq)
        assert copy.find(each.id for each in answers) == {a.id: a.seq for a in answers[:4]}
