"""Signed checkpoints and proofs, held against pymerkle and against Go's `sumdb` packages."""

import json
from base64 import b64decode
from pathlib import Path

import pytest
from pymerkle import InmemoryTree

from novate import DamagedError, InputError, Ledger, ProofError, check_proof, create_key
from novate.proofs import merkle
from novate.proofs.formats import read_checkpoint
from novate.proofs.notes import in_base64, signer_in
from tampering import alter, rechain, shorten, sql
from terminal import novate

GO = json.loads((Path(__file__).parent / "sumdb" / "vectors.json").read_text("utf-8"))


@pytest.fixture
def signed(day, tmp_path):
    """The day, with a key, and a checkpoint that was signed before two more flows."""
    day.key = tmp_path / "key"
    day.verifier = novate(day.folder, "key", "create", "example.com/cds", "--out", day.key).out
    day.note = novate(day.folder, "checkpoint", "--key", day.key).out
    day.file = tmp_path / "checkpoint"
    day.file.write_text(day.note, "utf-8")
    day.new = day.ledger.checkpoint().seq + 1
    day.house.flow("AAA/house", "123.45")
    day.house.flow("BBB/house", "1")
    return day


def test_every_root_and_proof_of_small_trees_is_gos():
    frontier, stored = merkle.Frontier(), []

    def hashes(spans):
        return [merkle.frontier_of(span, stored.__getitem__).root() for span in spans]

    for size, tree in enumerate(GO["trees"], 1):
        stored += frontier.add(f"leaf {size - 1}".encode())
        root = frontier.root()
        assert in_base64(root) == tree["root"]
        for index in range(size):
            path = hashes(merkle.inclusion_spans(index, size))
            growth = hashes(merkle.consistency_spans(index + 1, size))
            assert list(map(in_base64, path)) == tree["inclusion"][index]
            assert list(map(in_base64, growth)) == tree["consistency"][index]
            leaf = merkle.leaf_hash(f"leaf {index}".encode())
            old = b64decode(GO["trees"][index]["root"])
            for claim in range(size + 2):
                holds = merkle.includes(root, size, index=claim, leaf=leaf, path=path)
                grew = merkle.extends(root, size, old_root=old, old=claim + 1, path=growth)
                assert holds == (claim == index)
                assert grew or claim != index
            assert not merkle.extends(root, size, old_root=bytes(32), old=index + 1, path=growth)
            for spoilt in range(len(growth)):
                bad = [*growth[:spoilt], bytes(32), *growth[spoilt + 1 :]]
                assert not merkle.extends(root, size, old_root=old, old=index + 1, path=bad)


def test_gos_key_signs_the_same_note_and_a_witnesss_signature_is_passed_over(tmp_path):
    (tmp_path / "key").write_text(GO["signer"])
    signer = signer_in(tmp_path / "key")
    assert str(signer.verifier) == GO["verifier"]
    head = read_checkpoint(GO["cosigned"], GO["verifier"])
    assert signer.sign(str(head)) == GO["note"]
    with pytest.raises(ProofError, match="altered"):
        read_checkpoint(GO["note"].replace(f"\n{head.size}\n", "\n7\n"), GO["verifier"])


def test_leaf_n_minus_one_is_the_stored_bytes_of_event_n(signed):
    records = [text.encode() for (text,) in sql(signed.folder, "select record from records")]
    theirs = InmemoryTree.init_from_entries(records)
    origin, size, root = signed.note.split("\n")[:3]
    assert (origin, int(size)) == ("example.com/cds", signed.head.seq)
    assert b64decode(root) == theirs.get_root(signed.head.seq)
    for seq in (1, 2, signed.debit, len(records)):
        proof = signed.ledger.prove(seq, signed.key)
        heading, extra, index, *path = proof.partition("\n\n")[0].split("\n")
        assert (heading, index) == ("c2sp.org/tlog-proof@v1", f"index {seq - 1}")
        assert b64decode(extra.removeprefix("extra ")) == records[seq - 1]
        # pymerkle's path also holds the leaf's own hash.
        own = theirs.get_leaf(seq)
        assert list(map(b64decode, path)) == [
            each for each in theirs.prove_inclusion(seq).path if each != own
        ]
        assert check_proof(proof, signed.verifier).event == records[seq - 1]


def test_proofs_are_checked_with_no_ledger(signed, tmp_path):
    proof, nowhere = tmp_path / "proof", tmp_path / "nowhere"
    check = ("check-proof", proof, "--verifier", signed.verifier.strip())
    text = novate(signed.folder, "prove", signed.debit, "--key", signed.key).out
    proof.write_bytes(text.replace("\n", "\r\n").encode())
    assert "700.10" in novate(nowhere, *check).out
    event = check_proof(text, signed.verifier).event
    (tmp_path / "event").write_bytes(event.replace(b"700.10", b"700.11"))
    assert novate(nowhere, *check, "--event", tmp_path / "event").code == 1
    with pytest.raises(ProofError, match="not signed by"):
        check_proof(text, create_key("example.com/cds", tmp_path / "other"))

    proof.write_text(
        novate(signed.folder, "prove", "--since", signed.file, "--key", signed.key).out
    )
    grown = novate(nowhere, *check, "--since", signed.file, "--format", "json").json
    assert (grown["seq"], grown["size"]) == (signed.head.seq, signed.ledger.moment().seq)


def test_a_rewrite_with_new_hashes_fails_every_check_against_the_checkpoint(signed, tmp_path):
    alter(signed.folder, signed.debit, '"actor":"', '"actor":"x')
    rechain(signed.folder)
    # The tree remembers the other chain, and nothing more is signed.
    with pytest.raises(DamagedError, match=r"tree.sqlite was made from event .* rewritten"):
        signed.ledger.signed_checkpoint(signed.key)
    assert novate(signed.folder, "verify").code == 1

    signed.ledger.export(tmp_path / "export")
    with pytest.raises(DamagedError, match="rewritten"):
        Ledger.restore(tmp_path / "copy", tmp_path / "export", checkpoint=signed.note)
    with Ledger.restore(tmp_path / "copy", tmp_path / "export") as copy:
        copy.verify()
        for only_new in (False, True):
            with pytest.raises(DamagedError, match="root hash is not the checkpoint's"):
                copy.verify(signed.note, verifier=signed.verifier, only_new=only_new)
        forged = copy.prove_consistency(signed.head.seq, signed.key)
    with pytest.raises(ProofError, match="do not begin with"):
        check_proof(forged, signed.verifier, since=signed.note)


def test_a_view_of_another_chain_is_reported_even_after_it_was_folded_again(day):
    day.ledger.show("balances")
    shorten(day.folder, day.later)
    day.ledger.show("balances")
    with pytest.raises(DamagedError, match=r"was made from event \d+:.*rewritten or shortened"):
        day.ledger.verify()


def test_only_new_reads_nothing_old_and_finds_what_is_wrong_since(signed):
    words = ("verify", "--checkpoint", signed.file, "--verifier", signed.verifier.strip())
    assert novate(signed.folder, *words).code == 0
    alter(signed.folder, signed.debit, "700.10", "700.11")
    assert novate(signed.folder, *words, "--only-new").code == 0
    assert novate(signed.folder, *words).code == 1
    alter(signed.folder, signed.debit, "700.11", "700.10")
    alter(signed.folder, signed.new, '"-123.45"', '"-123.46"')
    rechain(signed.folder)
    for checkpoint in (signed.note, signed.head):
        with pytest.raises(DamagedError) as found:
            signed.ledger.verify(checkpoint, only_new=True)
        assert found.value.seq == signed.new


def test_a_spoilt_cache_is_found_and_may_be_deleted(signed):
    sql(signed.folder, "update hashes set hash = zeroblob(32) where place = 1", file="tree.sqlite")
    for ask in (signed.ledger.verify, lambda: signed.ledger.prove(1, signed.key)):
        with pytest.raises(DamagedError, match=r"tree\.sqlite"):
            ask()
    (signed.folder / "tree.sqlite").unlink()
    check_proof(
        signed.ledger.prove_consistency(signed.note, signed.key), signed.verifier, since=signed.note
    )


def test_mistakes_with_keys_are_told_and_no_key_is_shown_or_overwritten(signed, tmp_path):
    secret = signed.key.read_text()
    assert signed.key.stat().st_mode & 0o077 == 0
    for words in (
        ("key", "create", "example.com/cds", "--out", signed.key),
        ("key", "create", "two words", "--out", tmp_path / "new"),
        ("checkpoint", "--key", signed.file),
        ("prove", 10**6, "--key", signed.key),
        ("verify", "--checkpoint", signed.file, "--verifier", signed.key),
        ("verify", "--checkpoint", signed.head, "--verifier", signed.verifier.strip()),
        ("verify", "--only-new"),
    ):
        run = novate(signed.folder, *words)
        assert (run.code, secret.strip()[-30:] in run.err) == (2, False), words
    assert signed.key.read_text() == secret
    with pytest.raises(InputError, match="no proof"):
        check_proof(signed.note, signed.verifier)
