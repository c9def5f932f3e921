"""Nothing is committed that cannot be read back, and no wait for a lock is endless."""

import json
import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from novate import InputError, Ledger, UnavailableError, read_commands
from novate.journal.chain import Page, UnsoundPageError
from novate.journal.kafka import messages_of
from novate.json_keys import RepeatedKeyError, require_keys_once
from novate.location import journal_at
from novate.sequencer import wire
from novate.sequencer.core import Sequencer
from novate.sequencer.decisions import Request
from novate_events.kafka.address import Address
from novate_events.limits import MAX_DEPTH, BeyondLimitsError, require_within_limits
from novate_events.outcomes import Rejected
from novate_events.parsing import to_command
from novate_events.rulebook import AdvanceClock, ParametersSet
from story import House
from terminal import novate
from web.serving import served

SET = b'{"type":"set_parameters","id":"odd","at":"2025-06-02T07:00:00+02:00","values":{"x":%b}}'
FEE = (
    b'{"type":"book_cash_flow","id":"odd","at":"2025-06-02T07:00:00+02:00","account":"AAA/house",'
    b'"kind":"fee","currency":"EUR","amount":"%b"}'
)
MARGIN = b'{"type":"set_margin_requirement","id":"odd","account":"AAA/house","amount":"%b"}'
JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doors")
    with House.open(folder / "ledger") as house, served(folder / "ledger", folder) as running:
        running.house = house
        yield running


def nested(depth):
    """A command whose innermost list is this deep. The command and `values` are two levels."""
    return SET % (b"[" * (depth - 2) + b"]" * (depth - 2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (nested(33), "nested more than 32 deep"),
        (nested(500), "nested more than 32 deep"),
        (SET % (b"[%b0]" % (b"1e15," * 20_000)), "at most 262144 bytes"),
        (SET % b"9223372036854775808", "values.x: a whole number must fit 64 bits"),
        (MARGIN % b"0E-999999999", "amount: a number has at most 400 digits"),
        (FEE % (b"1." + b"0" * 400), "amount: a number has at most 400 digits"),
    ],
    ids=range(6),
)
def test_every_door_has_the_same_limits(site, tmp_path, text, words):
    ledger, file = site.house.ledger, tmp_path / "odd.jsonl"
    before = ledger.checkpoint()
    with pytest.raises(InputError, match=words):
        ledger.submit([json.loads(text)])
    response = site["operator"].post("/v1/commands", content=text, headers=JSON)
    assert (response.status_code, words in response.json()["detail"]) == (400, True)
    [request] = wire.requests_in(SimpleNamespace(value=text, headers=(), offset=0))
    assert words in request.command.cause
    # A file's floats are read as decimals, which do not grow. These do, into strings.
    file.write_bytes(text.replace(b"1e15,", b"1.5,1.5,1.5,"))
    run = novate(ledger, "submit", file)
    assert (run.code, words in run.err) == (2, True)
    assert ledger.checkpoint() == before


def test_a_command_at_the_limit_is_recorded_whole(house):
    [answer] = house.ledger.submit([json.loads(nested(32))])
    [record] = house.ledger.events(command="odd")
    assert (answer.code, json.loads(bytes(record.command))) == ("invalid", json.loads(nested(32)))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"price": float("nan")}, "price: nan is not a finite number"),
        ({"product": "half \ud83d"}, "surrogates"),
    ],
)
def test_what_json_cannot_say_is_refused_and_not_dropped(house, fields, words):
    quote = house.command("set_quote", product="INDEX", spread="0.01")
    with pytest.raises(InputError, match=words):
        house.ledger.submit([quote | fields])


@pytest.mark.parametrize(
    ("event", "words"),
    [
        (Rejected("invalid", None), "Expected `str`, got `null`"),
        (Rejected("invalid", "half \ud83d"), "surrogates"),
        (Rejected("invalid", "x" * 900_000), "too large"),
        (Rejected("invalid", "no", {"spare": object()}), "unsupported"),
        (ParametersSet({}, clause=7), "Expected `str`, got `int`"),
    ],
    ids=range(5),
)
def test_an_event_that_could_not_be_read_back_becomes_an_incident(house, monkeypatch, event, words):
    rules = house.ledger._sender._sequencer.recover().book.scratch.wiring.rules
    with monkeypatch.context() as patch:
        patch.setitem(rules, AdvanceClock, lambda book, command: iter([event]))
        assert house.refused("advance_clock") == "internal_error"
    assert words in house.row("incidents")["cause"]
    house.flow("AAA/house", "5")


def test_it_is_found_far_into_a_batch_and_the_other_commands_are_booked_once(house, monkeypatch):
    rules = house.ledger._sender._sequencer.recover().book.scratch.wiring.rules
    commands = [json.loads(FEE % b"1") | {"id": f"fee{n}"} for n in range(400)]
    commands.insert(350, house.command("advance_clock"))
    with monkeypatch.context() as patch:
        patch.setitem(rules, AdvanceClock, lambda book, command: iter([Rejected("invalid", None)]))
        codes = [answer.code for answer in house.ledger.submit(commands)]
    assert codes == [None] * 350 + ["internal_error"] + [None] * 50
    assert house.row("balances", account="AAA/house", book="receivable")["balance"] == 400


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (MARGIN % b"0E-999999999", "line 901, amount: a number has at most 400 digits"),
        (MARGIN % b'1","amount":"2', "line 901, 'amount': is given twice"),
    ],
    ids=range(2),
)
def test_a_fault_far_into_a_file_is_found_among_sound_lines(tmp_path, line, words):
    lines = [(MARGIN % b"1").replace(b"odd", b"m%d" % n) for n in range(1000)]
    (file := tmp_path / "long.jsonl").write_bytes(b"\n".join([*lines[:900], line, *lines[900:]]))
    with pytest.raises(InputError, match=words):
        read_commands(file)


def test_an_amount_that_is_no_number_is_never_committed(house, monkeypatch):
    command = to_command(json.loads(FEE % b"5"))
    rules = house.ledger._sender._sequencer.recover().book.scratch.wiring.rules
    sound = rules[type(command)]

    def broken(book, command):
        return (replace(each, amount=Decimal("Infinity")) for each in sound(book, command))

    with monkeypatch.context() as patch:
        patch.setitem(rules, type(command), broken)
        [answer] = house.ledger.submit([command])
    assert (answer.code, "not a finite number" in answer.message) == ("internal_error", True)
    assert house.rows("obligations") == []


@pytest.mark.parametrize(
    ("fault", "words"),
    [("gap", "would follow event"), ("link", "does not name the hash"), ("cut", "cut short")],
)
def test_neither_journal_commits_a_page_with_a_fault_inside(house, fault, words):
    ticks = [Request(to_command(house.command("advance_clock")), "operator") for _ in range(3)]
    with closing(journal_at(house.ledger.location)) as journal:
        file = journal.local()
        before, page = file.head(), Sequencer(file, journal.folder()).decide(ticks).page
        (one, two, three), stored = page
        spoilt = {
            "gap": Page([one, three], stored[::2]),
            "link": Page(page.records, [stored[0], stored[1] + b" ", stored[2]]),
            "cut": Page([one, two, replace(three, last=False)], stored),
        }[fault]
        with pytest.raises(UnsoundPageError, match=words):
            file.append(spoilt)
        with pytest.raises(UnsoundPageError, match=words):
            messages_of(Address("kafka://127.0.0.1:1/never-reached"), spoilt, 1)
        assert file.head() == before


@pytest.mark.parametrize("mode", ["normal", "exclusive"])
def test_a_timeout_bounds_the_wait_for_sqlites_lock(house, mode):
    house.ledger.close()
    fee, path = json.loads(FEE % b"5"), Path(house.ledger.location, "journal.sqlite")
    with Ledger(house.ledger.location, timeout=0.1) as ledger:
        with closing(sqlite3.connect(path, isolation_level=None)) as other:
            other.executescript(f"pragma locking_mode = {mode}; begin exclusive")
            with pytest.raises(UnavailableError, match="still holds its lock"):
                ledger.submit([fee])
        assert ledger.submit([fee])[0].outcome == "accepted"
        assert ledger._journal.local()._sql.execute("pragma busy_timeout").fetchone() == (100,)


def test_a_batch_over_http_can_be_atomic(site):
    house, lodge = site.house, {"type": "lodge_collateral", "asset": "EUR", "amount": "5"}

    def codes(name, *members, **query):
        batch = [lodge | {"id": f"{name}-{m}", "account": f"{m}/house"} for m in members]
        response = site["operator"].post("/v1/batches", json=batch, params=query)
        assert response.status_code == 200
        return [answer.get("code") for answer in response.json()["answers"]]

    assert codes("a", "AAA", "ZZZ", atomic="true") == ["batch_failed", "unknown_account"]
    assert house.rows("instructions") == []
    assert codes("b", "AAA", "BBB", atomic="true") == [None, None]
    assert codes("c", "AAA", "ZZZ") == [None, "unknown_account"]
    assert sum(row["amount"] for row in house.rows("instructions")) == 15


@pytest.mark.parametrize("decoy", ["", "]]", '"]', "\\"])
def test_brackets_in_text_hide_no_depth_and_width_is_not_depth(decoy):
    wide = [[decoy] for _ in range(100)]
    deep = wide
    for _ in range(MAX_DEPTH):
        deep = [decoy, deep, decoy.replace("]", "[")]
    require_within_limits(wide, json.dumps(wide).encode())
    with pytest.raises(BeyondLimitsError, match="nested"):
        require_within_limits(deep, json.dumps(deep).encode())


@pytest.mark.parametrize(
    "first",
    [b"1", b"1e400", b"1" + b"0" * 5000, b'"\xff"', b"[" * 5000 + b"]" * 5000],
    ids=range(5),
)
def test_a_repeated_key_is_found_whatever_its_first_value(first):
    with pytest.raises(RepeatedKeyError, match="given twice"):
        require_keys_once(b'{"amount":%b,"amount":5}' % first)
