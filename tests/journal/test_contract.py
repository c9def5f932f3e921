"""What both journals promise. Every test here runs on SQLite and on Apache Kafka."""

import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, nullcontext
from hashlib import sha256

import pytest

from novate import InputError, Ledger
from novate.journal.chain import Page
from novate.location import is_kafka, journal_at
from rig import sequencer_thread
from story import House
from terminal import novate


@pytest.fixture(params=["embedded", pytest.param("kafka", marks=pytest.mark.kafka)])
def place(request, tmp_path, monkeypatch):
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "2")
    if request.param == "kafka":
        return request.getfixturevalue("broker").location()
    return str(tmp_path / "place")


def writer(place):
    return sequencer_thread(place) if is_kafka(place) else nullcontext()


@pytest.fixture
def day(place):
    with Ledger.create(place, clock="manual") as ledger, writer(place):
        house = House(ledger)
        house.admit("AAA")
        yield house
        ledger.verify()


@pytest.fixture
def pages(house):
    """A journal that was written elsewhere, a command to a page."""
    house.lodge("AAA/house", "1000")
    house.flow("BBB/house", "25")
    house.at("12:00")
    with closing(journal_at(house.ledger.location)) as journal:
        found = [Page([], [])]
        for record, stored in zip(house.ledger.events(), journal.stored()[1], strict=True):
            found[-1].records.append(record)
            found[-1].stored.append(stored)
            if record.last:
                found.append(Page([], []))
    return found[:-1]


def fee(house, amount):
    terms = {"account": "AAA/house", "kind": "fee", "currency": "EUR", "amount": str(amount)}
    return house.command("book_cash_flow", **terms)


def test_it_gives_back_the_bytes_that_it_was_made_of(place, pages):
    written = [data for page in pages for data in page.stored]
    with closing(journal_at(place)) as journal:
        journal.create(pages)
    with closing(journal_at(place)) as journal:
        head, stored = journal.stored()
        assert list(stored) == written == list(journal.local().stored(0, head.seq))
        assert head == journal.local().head() == (len(written), sha256(written[-1]).hexdigest())
        first = next(data for data in map(json.loads, written) if data["command_id"] == "c2")
        assert journal.local().find(["c2", "never sent"]) == {"c2": first["seq"]}
        assert journal.folder().is_dir()


def test_a_place_with_no_ledger_is_an_error_and_not_an_empty_one(place):
    with Ledger(place) as ledger:
        for question in (ledger.checkpoint, lambda: ledger.submit([fee(House(ledger), 1)])):
            with pytest.raises(InputError, match="novate init"):
                question()


def test_it_is_made_whole_or_not_at_all(place, pages):
    def cut_short():
        yield from pages[:3]
        raise InputError("the export ends here")

    with closing(journal_at(place)) as journal:
        with pytest.raises(InputError, match="the export ends here"):
            journal.create(cut_short())
        with pytest.raises(InputError, match="no ledger"):
            journal.local()
        journal.create(pages)
        assert journal.local().head() == pages[-1].head


def test_a_ledger_is_never_made_over_another(day, place):
    before = day.ledger.checkpoint()
    with pytest.raises(InputError, match="holds a ledger already"):
        Ledger.create(place)
    assert day.ledger.checkpoint() == before
    day.admit("BBB")


def test_another_reader_sees_each_command_as_soon_as_it_is_answered(day, place):
    with Ledger(place) as other:
        for amount in range(1, 31):
            [answer] = day.ledger.submit([fee(day, amount)])
            assert other.checkpoint().seq == answer.seq


def test_a_command_sent_again_gets_its_first_answer_and_adds_nothing(day):
    commands = [fee(day, 5), fee(day, 6) | {"account": "ZZZ/house"}]
    first = day.ledger.submit(commands)
    head = day.ledger.checkpoint()
    assert [answer.code for answer in first] == [None, "unknown_account"]
    assert day.ledger.submit(commands) == first
    assert day.ledger.submit([commands[0] | {"amount": "7"}])[0].code == "id_conflict"
    day.ledger.submit([fee(day, 8)], dry_run=True)
    assert day.ledger.submit([]) == []
    assert day.ledger.checkpoint() == head


def test_long_submissions_at_once_keep_their_own_order_answers_and_actors(day, place):
    work = {actor: [fee(day, n) for n in range(1, 2501)] for actor in ("one", "other")}
    with ExitStack() as stack, ThreadPoolExecutor(2) as pool:
        ledgers = [stack.enter_context(Ledger(place, actor=actor)) for actor in work]
        answered = list(pool.map(Ledger.submit, ledgers, work.values()))
    records = list(day.ledger.events(types=["debited"]))
    for (actor, commands), answers in zip(work.items(), answered, strict=True):
        assert [answer.id for answer in answers] == [command["id"] for command in commands]
        recorded = [(r.command_id, r.seq) for r in records if r.actor == actor]
        assert recorded == [(answer.id, answer.seq) for answer in answers]
    assert sum(row["amount"] for row in day.rows("obligations")) == 2500 * 2501


def test_reading_the_journal_is_not_disturbed_by_what_is_added_meanwhile(day, place):
    with closing(journal_at(place)) as journal:
        head, stored = journal.stored()
        first = next(stored)
        day.admit("BBB")
        assert journal.local().head().seq > head.seq
        assert [json.loads(data)["seq"] for data in (first, *stored)] == [*range(1, head.seq + 1)]


async def test_it_works_inside_a_running_event_loop(day):
    assert asyncio.get_running_loop().is_running()
    day.lodge("AAA/house", "250")
    assert day.held("AAA/house") == 250


def test_status_says_how_far_each_view_is_behind(day, place):
    day.rows("balances")
    day.ledger.submit([fee(day, n) for n in range(1, 8)])
    status = novate(place, "status", "--format", "json").json
    local = {each["view"]: each["lag"] for each in status["projections"] if each["kept"] == "local"}
    assert (local["balances"], local["netting"]) == (7, day.ledger.checkpoint().seq)
    day.ledger.rebuild()
    assert {each.lag for each in day.ledger.status().projections if each.kept == "local"} == {0}
    assert f"As of event {status['as_of']['seq']}" in novate(place, "status").out
