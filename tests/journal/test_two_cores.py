"""With a second core, long work ends as it does on one, also when that core fails."""

import logging
import os
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

import tampering
from novate import DamagedError, Ledger, second_core
from novate.clearing.payments import obligations
from novate.errors import ProjectionError
from novate.sequencer import embedded, overlap
from novate.views import keeper

MEMBERS = ("AAA", "BBB", "CCC")
STORED = {"file": keeper.FILE}


@pytest.fixture
def cores(monkeypatch, caplog):
    """Batches of ten, and `use(2)` for a second core at any size."""
    caplog.set_level(logging.INFO, second_core.__name__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1}, raising=False)
    for module in (embedded, overlap):
        monkeypatch.setattr(module, "BATCH", 10)
    started, popen = [], subprocess.Popen

    def watched(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", watched)
    yield SimpleNamespace(
        use=lambda count: monkeypatch.setattr(second_core, "LEAST", 2 if count == 2 else 10**9),
        started=started,
        failures=lambda: [r.message for r in caplog.records if r.name == second_core.__name__],
    )
    monkeypatch.setattr(second_core, "LEAST", 10**9)
    assert all(process.returncode is not None for process in started)


def flows(house, count=45):
    """The nth is a fee of n euros."""
    return [
        house.command(
            "book_cash_flow",
            account=f"{MEMBERS[n % 3]}/house",
            kind="fee",
            currency="EUR",
            amount=n,
        )
        for n in range(1, count + 1)
    ]


def booked(ledger):
    return sum(row["balance"] for row in ledger.show("balances", where={"book": "receivable"}).rows)


def versions(folder):
    """All that is stored of each live view, whatever its generation."""
    found = {}
    for number, name, *position in tampering.sql(
        folder, "select generation, name, seq, digest from generations", **STORED
    ):
        assert name not in found
        queries = [f"select * from {name}_{number}{end}" for end in ("", "_past")]
        queries.append(f"select last, after from spans where generation = {number} order by 1")
        found[name] = position, [tampering.sql(folder, query, **STORED) for query in queries]
    return found


def on_one_core(house, commands, tmp_path):
    with Ledger(shutil.copytree(house.ledger.location, tmp_path / "alone")) as alone:
        answers = alone.submit(commands)
        return answers, answers.repeated, alone.checkpoint()


def test_a_batch_knows_the_one_that_is_still_being_committed(house, cores, tmp_path):
    commands = flows(house)
    commands[20:20] = [
        commands[19],
        commands[18] | {"amount": 1000},
        house.command("reverse", original=commands[17]["id"], reason="a mistake"),
    ]
    alone = on_one_core(house, commands, tmp_path)
    cores.use(2)
    answers = house.ledger.submit(commands)
    assert (answers, answers.repeated, house.ledger.checkpoint()) == alone
    assert (answers.repeated, answers[21].code) == ([20], "id_conflict")
    assert booked(house.ledger) == 45 * 46 // 2 - 18
    assert (len(cores.started), cores.failures()) == (1, [])


def test_answers_are_durable_and_a_reader_that_stops_leaves_no_more(house, cores):
    cores.use(2)
    batches = house.ledger.submit_in_batches(flows(house))
    for _ in range(3):
        last = next(batches)[-1].seq
        assert tampering.sql(house.ledger.location, "select seq from head") == [(last,)]
    batches.close()
    assert booked(house.ledger) == 30 * 31 // 2
    assert house.flow("AAA/house", "1", "fee").seq == last + 1


@pytest.mark.parametrize("defect", ["unreadable", "raises"])
def test_a_defect_in_a_rule_is_one_incident(house, cores, tmp_path, monkeypatch, defect):
    sound = obligations.obligation

    def faulty(account, kind, currency, amount, **terms):
        event = sound(account, kind, currency, amount, **terms)
        if amount == 25 and defect == "raises":
            raise KeyError("a defect")
        return replace(event, as_price=Decimal("NaN"), kind="fee") if amount == 25 else event

    monkeypatch.setattr(obligations, "obligation", faulty)
    commands = flows(house)
    alone = on_one_core(house, commands, tmp_path)
    cores.use(2)
    answers = house.ledger.submit(commands)
    assert (answers, answers.repeated, house.ledger.checkpoint()) == alone
    assert [(n, a.code) for n, a in enumerate(answers, 1) if a.code] == [(25, "internal_error")]
    assert booked(house.ledger) == 45 * 46 // 2 - 25
    assert len(cores.failures()) == (defect == "unreadable")


def test_a_submission_outlives_its_second_core(house, cores):
    cores.use(2)
    answers = []
    for batch in house.ledger.submit_in_batches(flows(house)):
        answers += batch
        if len(answers) == 20:
            cores.started[0].kill()
            cores.started[0].wait()
    assert [answer.outcome for answer in answers] == ["accepted"] * 45
    assert booked(house.ledger) == 45 * 46 // 2
    assert cores.failures() == ["going on without the second core: its process ended"]


def test_a_rebuild_stores_the_same_versions_and_they_verify(house, cores, added):
    added.write("fees")
    added.load("fees")
    house.ledger.submit(flows(house, 2100))
    house.at("08:10").pay()
    house.ledger.rebuild()
    alone = versions(house.ledger.location)
    cores.use(2)
    house.ledger.rebuild()
    assert versions(house.ledger.location) == alone
    assert sum(row["amount"] for row in house.rows("fees")) == 2100 * 2101 // 2
    house.ledger.verify()
    assert (len(cores.started), cores.failures()) == (2, [])


def test_all_goes_on_where_no_process_can_start(house, cores, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    cores.use(2)
    house.ledger.submit(flows(house))
    house.ledger.rebuild("balances")
    house.ledger.verify()
    assert booked(house.ledger) == 45 * 46 // 2
    assert (cores.started, len(cores.failures())) == ([], 3)


def test_a_fold_that_fails_in_one_stream_keeps_no_rows_of_the_others(house, cores, added):
    house.ledger.submit(flows(house))
    added.write("fees", amount="1 // (event.amount != 45)")
    added.load("fees")
    cores.use(2)
    with pytest.raises(ProjectionError, match="The other 1 were rebuilt"):
        house.ledger.rebuild("fees", "balances")
    assert list(versions(house.ledger.location)) == ["balances"]
    assert booked(house.ledger) == 45 * 46 // 2


@pytest.mark.parametrize("place", [-3, -2, -1])
def test_damage_in_any_stream_is_named(house, cores, place):
    seq = house.ledger.submit(flows(house))[place].seq
    folder, member = Path(house.ledger.location), MEMBERS[(place + 1) % 3]
    house.at("07:01")
    house.ledger.rebuild("balances")
    cores.use(2)

    tampering.alter(folder, seq, '"actor":"operator"', '"actor":"somebody"')
    with pytest.raises(DamagedError) as damage:
        house.ledger.rebuild("obligations")
    assert damage.value.seq == seq
    tampering.alter(folder, seq, '"actor":"somebody"', '"actor":"operator"')

    tampering.sql(folder, "delete from balances_1 where stream = ?", member, **STORED)
    with pytest.raises(DamagedError, match=f"the stored balances row '{member}/house receivable"):
        house.ledger.verify()
    cores.use(1)
    house.ledger.rebuild("balances")
