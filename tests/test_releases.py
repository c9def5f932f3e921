"""What a release offered is still offered, and what it stored still opens."""

import json
import sqlite3
from collections import Counter
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from novate import Ledger
from novate.web.tokens import FILE, Tokens, fingerprint
from novate_events import EVENTS
from novate_projections.catalogue import projections
from tools import interface
from tools.fixture import types_in, unpacked

ARCHIVES = sorted((Path(__file__).parent / "fixtures").rglob("*.tar.xz"))


@pytest.fixture
def folders(tmp_path):
    return [
        each for n, archive in enumerate(ARCHIVES) for each in unpacked(archive, tmp_path / f"{n}")
    ]


def test_nothing_that_was_offered_is_gone():
    assert interface.released() - interface.offered() == set()


def test_all_that_is_offered_is_listed():
    assert interface.offered() - interface.released() == set(), "run `python -m tools.interface`"


def test_the_stored_journals_hold_every_event_type(folders):
    assert set().union(*map(types_in, folders)) == EVENTS.keys()


def posted(folder):
    """Each book's balance, added up from the stored text with none of our code."""
    totals = Counter()
    with closing(sqlite3.connect(folder / "journal.sqlite")) as sql:
        for (text,) in sql.execute("select record from records"):
            for posting in json.loads(text)["event"].get("postings", ()):
                totals[posting["account"], posting["book"], posting["asset"]] += Decimal(
                    posting["amount"]
                )
    return dict(totals)


def test_each_stored_journal_verifies_shows_and_goes_on(folders):
    for folder in folders:
        with Ledger(folder) as ledger:
            head = ledger.verify((folder / "checkpoint").read_text())
            ledger.rebuild()
            assert {ledger.show(view).as_of.seq for view in projections()} == {head.seq}
            rows = ledger.show("balances").rows
            shown = {(row["account"], row["book"], row["asset"]): row["balance"] for row in rows}
            assert shown == posted(folder)
            admit = {"type": "admit_member", "id": "later", "member": "ZZZ", "name": "Later"}
            (answer,) = ledger.submit([admit | {"kind": "fcm", "at": ledger.moment().at}])
            assert answer.outcome == "accepted"


def test_a_stored_export_restores_and_a_stored_token_is_known(folders, tmp_path):
    firsts = [folder for folder in folders if folder.name == "00"]
    assert len(firsts) == len(ARCHIVES)
    for number, first in enumerate(firsts):
        checkpoint, new = (first / "checkpoint").read_text(), tmp_path / f"new-{number}"
        with Ledger.restore(new, first / "export.jsonl", checkpoint=checkpoint) as ledger:
            assert str(ledger.checkpoint()) == checkpoint
        token = fingerprint((first / "token").read_text())
        assert Tokens(first / FILE).holder(token).role == "auditor"
