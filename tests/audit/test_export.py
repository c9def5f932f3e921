import gzip
import json
from hashlib import sha256

import pytest

from novate import DamagedError, InputError, Ledger
from tampering import alter, rechain, sql
from terminal import novate


@pytest.mark.parametrize("name", ["journal.jsonl", "journal.jsonl.gz"])
def test_a_restored_ledger_is_the_same_byte_for_byte_and_carries_on(day, tmp_path, name):
    file, copy = tmp_path / name, tmp_path / "copy"
    assert novate(day.folder, "export", file, "--format", "json").json["digest"] == day.head.digest
    assert str(day.head) in novate(copy, "restore", file, "--checkpoint", day.head).out
    for table in ("records", "commands", "head"):
        assert sql(copy, f"select * from {table}") == sql(day.folder, f"select * from {table}")
    with Ledger(copy) as restored:
        assert restored.show("cover") == day.ledger.show("cover")
        command = day.house.command("compress", account="BBB/house")
        assert restored.submit([command]) == day.ledger.submit([command])
        assert restored.verify() == day.ledger.verify()


def test_an_export_can_be_checked_without_novate(day, tmp_path):
    day.ledger.export(tmp_path / "j.gz")
    heading, *lines = gzip.decompress((tmp_path / "j.gz").read_bytes()).splitlines()
    hashes = ["0" * 64, *(sha256(line).hexdigest() for line in lines)]
    assert [json.loads(line)["prev"] for line in lines] == hashes[:-1]
    assert json.loads(heading) == {"novate_export": 1, "seq": len(lines), "digest": hashes[-1]}


@pytest.mark.parametrize(
    ("damage", "culprit"),
    [
        (lambda lines, n: lines[:n], 0),
        (lambda lines, n: [*lines[:n], lines[n][:50]], 0),
        (lambda lines, n: lines[:n] + lines[n + 1 :], 0),
        (lambda lines, n: lines[: n + 1] + lines[n:], 1),
        (lambda lines, n: [line.replace(b"700.10", b"700.11") for line in lines], 0),
    ],
    ids=["cut short", "cut in a line", "a line lost", "a line twice", "an amount changed"],
)
def test_a_damaged_export_restores_nothing(day, tmp_path, damage, culprit):
    file = tmp_path / "j"
    day.ledger.export(file)
    file.write_bytes(b"\n".join(damage(file.read_bytes().splitlines(), day.debit)))
    with pytest.raises(DamagedError) as raised:
        Ledger.restore(tmp_path / "copy", file)
    assert raised.value.seq == day.debit + culprit
    assert "there is no ledger" in novate(tmp_path / "copy", "show", "cover").err


def test_a_cut_archive_a_stranger_and_a_missing_file_are_refused(day, tmp_path):
    day.ledger.export(tmp_path / "j.gz")
    (tmp_path / "cut.gz").write_bytes((tmp_path / "j.gz").read_bytes()[:-500])
    (tmp_path / "other").write_text('{"type": "advance_clock"}\n')
    said = {"cut.gz": "cannot be read from here on", "other": "is not a file that", "no": "No such"}
    for name, words in said.items():
        run = novate(tmp_path / "copy", "restore", tmp_path / name)
        assert (run.code, words in run.err) == (2, True), run.err


def test_a_rewritten_export_fails_against_the_checkpoint(day, tmp_path):
    alter(day.folder, day.debit, '"operator"', '"somebody"')
    rechain(day.folder)
    day.ledger.export(tmp_path / "j")
    with pytest.raises(DamagedError, match="rewritten"):
        Ledger.restore(tmp_path / "copy", tmp_path / "j", checkpoint=day.head)
    assert not (tmp_path / "copy" / "journal.sqlite").exists()


def test_nothing_is_overwritten(day, tmp_path):
    day.ledger.export(tmp_path / "j")
    with pytest.raises(InputError, match="exists already"):
        day.ledger.export(tmp_path / "j")
    with pytest.raises(InputError, match="holds a ledger already"):
        Ledger.restore(day.folder, tmp_path / "j")


def test_a_damaged_journal_is_not_exported(day, tmp_path):
    alter(day.folder, day.debit, "700.10", "700.11")
    run = novate(day.folder, "export", tmp_path / "j")
    assert (run.code, run.err) == (2, f"novate: event {day.debit}: it has been altered\n")
    assert [each.name for each in tmp_path.iterdir()] == ["ledger"]
