"""Signing a journal's head, and proving things against it. Each proof is checked as it is made."""

from collections.abc import Iterator
from contextlib import contextmanager

from novate.errors import InputError
from novate.journal.protocol import Journal
from novate.proofs import merkle
from novate.proofs.formats import Consistency, Inclusion, TreeHead, require_reached, require_root
from novate.proofs.notes import Signer
from novate.proofs.tree import Tree, tree_in
from novate.views.keeper import Progress


class Issuer:
    def __init__(self, journal: Journal, signer: Signer, progress: Progress) -> None:
        self._journal, self._signer, self._progress = journal, signer, progress
        self._file = journal.local()
        self._size = self._file.head().seq

    def checkpoint(self) -> str:
        # The last event's path runs through every hash from which the root is made.
        return self.inclusion(self._size).checkpoint

    def inclusion(self, seq: int) -> Inclusion:
        if not 1 <= seq <= self._size:
            raise InputError(f"there is no event {seq}; the journal has 1 to {self._size}")
        with self._tree() as (tree, head):
            data, index = next(self._file.stored(seq - 1, seq), b""), seq - 1
            path = tree.hashes(merkle.inclusion_spans(index, head.size))
            leaf = merkle.leaf_hash(data)
            if not merkle.includes(head.root, head.size, index=index, leaf=leaf, path=path):
                raise tree.at_fault(seq)
        return Inclusion(leaf=index, path=path, checkpoint=self._signer.sign(str(head)), extra=data)

    def consistency(self, since: TreeHead | int) -> Consistency:
        old = since if isinstance(since, int) else since.size
        if isinstance(since, TreeHead):
            require_reached(since, self._size)
        if not 0 <= old <= self._size:
            raise InputError(f"the journal never had {old} events; it has {self._size}")
        with self._tree() as (tree, head):
            root = tree.frontier(old).root()
            if isinstance(since, TreeHead):
                require_root(since, root)
            path = tree.hashes(merkle.consistency_spans(old, head.size))
            if not merkle.extends(head.root, head.size, old_root=root, old=old, path=path):
                raise tree.at_fault(old)
        return Consistency(old, path, self.checkpoint())

    @contextmanager
    def _tree(self) -> Iterator[tuple[Tree, TreeHead]]:
        with tree_in(self._journal.folder()) as tree:
            tree.grow(self._file, self._size, self._progress)
            yield tree, TreeHead(self._signer.name, self._size, tree.frontier(self._size).root())
