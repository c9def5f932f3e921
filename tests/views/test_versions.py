"""Projections from packages, and a new version that is folded beside the old and swapped in."""

from contextlib import closing
from types import SimpleNamespace

import pytest

from novate import InputError, Ledger, UnavailableError
from novate.schemas import asyncapi
from novate.workers.marks import require_room
from novate.workers.publications import publications
from novate.workers.shard import Shard
from novate_events.record import encode
from terminal import novate


@pytest.fixture
def charged(house, added):
    """Fees of 30 and 4 for AAA, and 12 for BBB. Version 2 counts only those over 20."""
    for account, amount in (("AAA/house", "30"), ("BBB/house", "12"), ("AAA/house", "4")):
        house.do("book_cash_flow", account=account, kind="fee", currency="EUR", amount=amount)
    added.write("old")
    added.write("new", "version=2", column="note: str = ''", only="event.amount > 20")
    yield house
    added.load()


def amounts(view):
    return [row["amount"] for row in view.rows]


def test_a_new_version_is_compared_row_by_row_and_swapped_in_without_folding(charged, added):
    added.load("new", "old")
    ledger = charged.ledger
    assert amounts(ledger.show("fees")) == [34, 12]
    found = ledger.compare("fees")
    assert (found.versions, found.rows, found.added_columns) == ((1, 2), (2, 1), ["note"])
    assert [(each.key, each.change) for each in found.changes] == [
        ("AAA/house", "changed"),
        ("BBB/house", "removed"),
    ]
    run = novate(ledger, "compare", "fees", "--format", "csv")
    assert (run.code, "fees,AAA/house,changed,amount,34.00,30.00," in run.out) == (1, True)
    first = ledger.show("fees_next").rows[0]["seq"]
    assert novate(ledger, "compare", "fees", "--as-of", str(first)).code == 0

    for module, expected in (("new", [30]), ("old", [34, 12]), ("new", [30])):
        added.load(module)
        with Ledger(ledger.location) as other, other._reader.store() as store:
            before = store.generations()
            assert amounts(other.show("fees")) == expected
            assert store.generations() == before
    charged.do("book_cash_flow", account="BBB/house", kind="fee", currency="EUR", amount="21")
    assert amounts(ledger.show("fees")) == [30, 21]
    assert amounts(ledger.show("fees", as_of=first)) == [30]
    ledger.verify()
    with pytest.raises(InputError, match="only version 2 of fees is loaded"):
        ledger.compare("fees")


def test_an_installed_package_adds_a_projection_by_an_entry_point(charged, added):
    def install(value):
        (info / "entry_points.txt").write_text(f"[novate.projections]\nfees = {value}\n")
        added.load()

    (info := added.folder / "billing-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: billing\nVersion: 1.0\n")
    for value in ("old", "old:FEES"):
        install(value)
        assert amounts(charged.ledger.show("fees")) == [34, 12]
    for value, cause in (("old:Fees", "neither a module nor"), ("old:FEE", "cannot be loaded")):
        install(value)
        with pytest.raises(InputError, match=f"the entry point fees .{value}. .*{cause}"):
            charged.ledger.show("balances")
    install("old")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "extra defines a second projection called fees"),
        ({"options": "version=3"}, "a third version"),
        ({"name": "fees_next"}, "is the name of the new version"),
        ({"options": "version=1/0"}, "extra cannot be loaded: ZeroDivisionError"),
        ({"name": "journal", "options": "published=True"}, "the ledger uses that topic"),
    ],
)
def test_what_cannot_be_loaded_or_published_is_refused(charged, added, options, cause):
    added.write("extra", **options)
    added.load("old", "new", "extra")
    with pytest.raises(InputError, match=cause):
        publications()


def test_any_view_can_be_published_and_is_then_in_the_schema(charged, added, monkeypatch):
    added.load("old", "new")
    monkeypatch.setenv("NOVATE_PUBLISH", "fees, cover-history")
    assert {"fees", "fees_next", "cover_history"} <= asyncapi()["channels"].keys()
    require_room(publications())
    with pytest.raises(InputError, match="publish fewer"):
        require_room({f"view_{number}": None for number in range(200)})


def messages_of(ledger):
    place = {"topic": "events", "partition": 0}
    return [SimpleNamespace(offset=r.seq - 1, value=encode(r), **place) for r in ledger.events()]


def rows_in(shard, view):
    return [row.amount for _, _, row in shard.tables[view].select(shard.mark().seq)]


def test_a_view_joins_a_workers_file_while_the_others_go_on(charged, added, tmp_path):
    messages, path = messages_of(charged.ledger), tmp_path / "0.sqlite"
    end = len(messages)
    added.load("old")
    with closing(Shard(path, publications(["fees"]))) as earlier:
        earlier.fold(messages[:-1], end - 1)
        added.load("old", "new")
        with closing(Shard(path, publications(["fees"]))) as shard:
            assert shard.mark().pending == {"fees_next": 0}
            shard.fold_joining(messages[:5], 5)
            shard.fold(messages[-1:], end)
            assert (rows_in(shard, "fees"), shard.joining_offset()) == ([34, 12], 5)
            shard.fold_joining(messages[5:], end)
            assert (rows_in(shard, "fees_next"), shard.mark().pending) == ([30], {})
        with pytest.raises(UnavailableError, match="another worker has changed the views"):
            earlier.fold(messages[-1:], end)
    added.load("new")
    with closing(Shard(path, publications(["fees"]))) as shard:
        assert (rows_in(shard, "fees"), shard.joining_offset()) == ([30], None)
    added.write("new", "version=2", amount="1")
    added.load("new")
    with closing(Shard(path, publications(["fees"]))) as shard:
        assert shard.joining_offset() == 0


@pytest.mark.parametrize(
    ("amount", "cause"),
    [
        ("{30: 30, 4: 4}[event.amount]", "bad.py, line 13: KeyError"),
        ("0; row.note = 'x' * 10**6 * (event.amount == 12)", "too large for a topic"),
    ],
)
def test_a_fold_that_fails_in_a_worker_stops_only_its_view(charged, added, tmp_path, amount, cause):
    added.write("bad", "published=True", column="note: str = ''", amount=amount)
    added.load("bad")
    messages = messages_of(charged.ledger)
    [twelve] = [r.seq for r in charged.ledger.events() if getattr(r.event, "amount", 0) == 12]
    with closing(Shard(tmp_path / "0.sqlite")) as shard:
        shard.fold(messages, len(messages))
        mark = shard.mark()
        assert cause in str(shard.failures["fees"])
    assert (mark.pending, mark.seq) == ({"fees": twelve}, len(messages))
    assert ("balances" in mark.views, "fees" in mark.views) == (True, False)
