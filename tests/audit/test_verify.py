"""`checkpoint` and `verify`, on journals that have been tampered with."""

import pytest

import tampering
from terminal import novate


def fault(day, *words):
    run = novate(day.folder, "verify", *words, "--format", "json")
    assert (run.code, run.json["verified"]) == (1, False)
    return run.json["seq"], run.json["message"]


@pytest.mark.parametrize("form", ["table", "json", "csv"])
def test_a_journal_that_has_grown_meets_a_checkpoint_in_any_format(day, form, tmp_path):
    kept = tmp_path / "checkpoint"
    kept.write_text(novate(day.folder, "checkpoint", "--format", form).out)
    assert day.head.digest in kept.read_text()
    assert novate(day.folder, "verify", "--checkpoint", kept).code == 0
    seq = day.house.flow("AAA/house", "1").seq
    run = novate(day.folder, "verify", "--checkpoint", kept)
    assert (run.code, run.out.split(".")[0]) == (0, f"Verified {seq} events")


def test_only_a_checkpoint_shows_that_a_journal_was_shortened(day):
    tampering.shorten(day.folder, day.later)
    tampering.drop_caches(day.folder)
    assert novate(day.folder, "verify").code == 0
    seq, message = fault(day, "--checkpoint", day.head)
    assert (seq, "shortened" in message) == (day.later + 1, True)


@pytest.mark.parametrize("grown", [False, True])
def test_only_a_checkpoint_shows_that_a_journal_was_rewritten(day, grown):
    if grown:
        day.house.flow("AAA/house", "1")
    tampering.alter(day.folder, day.later, '40.00"', '4.00"')
    tampering.rechain(day.folder)
    tampering.drop_caches(day.folder)
    assert novate(day.folder, "verify").code == 0
    seq, message = fault(day, "--checkpoint", day.head)
    assert (seq, "rewritten" in message) == (day.head.seq, True)


def test_whichever_event_is_altered_is_the_one_named(day):
    for seq in (1, 2, day.debit, day.head.seq - 1, day.head.seq):
        tampering.alter(day.folder, seq, '"actor":"operator"', '"actor":"somebody"')
        assert fault(day)[0] == seq
        tampering.alter(day.folder, seq, '"actor":"somebody"', '"actor":"operator"')
    assert novate(day.folder, "verify").code == 0


def test_an_event_that_was_removed_is_named(day):
    tampering.sql(day.folder, "delete from records where seq = ?", day.credit)
    assert fault(day)[0] == day.credit


def test_a_sound_chain_does_not_hide_a_one_sided_entry(day):
    tampering.alter(day.folder, day.later_event, '"-40.00"', '"-4.00"')
    tampering.rechain(day.folder)
    assert fault(day) == (
        day.later_event,
        f"event {day.later_event}: its postings in EUR are out of balance by 36.00",
    )


def test_a_sound_chain_does_not_hide_half_a_novation(day):
    first, second = day.ledger.events(command="bought")
    tampering.shorten(day.folder, first.seq)
    assert fault(day) == (
        second.seq,
        f"event {second.seq}: it is missing: command bought is cut short",
    )


def test_an_index_that_would_let_a_command_in_twice_is_found(day):
    tampering.sql(day.folder, "delete from commands where id = 'debit'")
    assert fault(day)[0] == day.debit_event


def test_an_altered_projection_is_found_and_a_rebuild_mends_it(day):
    true = novate(day.folder, "show", "balances")
    stored = {"file": "projections.sqlite"}
    query = "select generation from generations where name = 'balances'"
    [(generation,)] = tampering.sql(day.folder, query, **stored)
    change = f"update balances_{generation} set row = replace(row, '40.00', '4.00')"
    tampering.sql(day.folder, f"drop trigger balances_{generation}_keep", **stored)
    tampering.sql(day.folder, change, **stored)
    seq, message = fault(day)
    assert (seq, "run `novate rebuild balances`" in message) == (day.later_event, True)
    assert novate(day.folder, "rebuild", "balances").code == 0
    assert novate(day.folder, "show", "balances") == true
    assert novate(day.folder, "verify").code == 0
