"""The Merkle tree of RFC 6962, section 2.1."""

from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256

Span = tuple[int, int]
"""The leaves from one index up to, and without, another."""

Stored = Callable[[int], bytes]
"""Gives the hash of a complete subtree by its `place`."""


def leaf_hash(data: bytes) -> bytes:
    return sha256(b"\x00" + data).digest()


def _joined(left: bytes, right: bytes) -> bytes:
    return sha256(b"\x01" + left + right).digest()


def hashes_in(size: int) -> int:
    """How many complete subtrees a tree of so many leaves has."""
    return 2 * size - size.bit_count()


def place(span: Span) -> int:
    """Complete subtrees are numbered from 0, in the order in which a growing tree finishes them."""
    start, end = span
    return hashes_in(end - 1) + (end - start).bit_length() - 1


def peaks(span: Span) -> list[Span]:
    """The largest complete subtrees that make up a subtree, from the left."""
    (start, end), found = span, []
    while start < end:
        width = 1 << (end - start).bit_length() - 1
        found.append((start, start + width))
        start += width
    return found


class Frontier:
    """A growing tree, of which only the peaks are kept."""

    def __init__(self, size: int = 0, hashes: Iterable[bytes] = ()) -> None:
        self.size, self._peaks = size, list(hashes)

    def add(self, data: bytes) -> list[bytes]:
        """Add a leaf. Returns the hashes of the subtrees that it completes, its own first."""
        completed, carry = [leaf_hash(data)], self.size
        while carry & 1:
            completed.append(_joined(self._peaks.pop(), completed[-1]))
            carry >>= 1
        self._peaks.append(completed[-1])
        self.size += 1
        return completed

    def root(self) -> bytes:
        if not self._peaks:
            return sha256().digest()
        root = self._peaks[-1]
        for peak in reversed(self._peaks[:-1]):
            root = _joined(peak, root)
        return root


def frontier_of(span: Span, stored: Stored) -> Frontier:
    return Frontier(span[1] - span[0], (stored(place(peak)) for peak in peaks(span)))


def _descent(index: int, size: int, until_edge: bool) -> tuple[Span, list[Span]]:
    """Go down towards a leaf. Returns where that ends, and the siblings on the way back up.

    With `until_edge` it ends at the first subtree whose last leaf this is.
    """
    start, end, siblings = 0, size, []
    while end - start > 1 and not (until_edge and end == index + 1):
        middle = start + (1 << (end - start - 1).bit_length() - 1)
        siblings.append((middle, end) if index < middle else (start, middle))
        start, end = (start, middle) if index < middle else (middle, end)
    return (start, end), siblings[::-1]


def inclusion_spans(index: int, size: int) -> list[Span]:
    """The subtrees whose hashes prove a leaf, from its sibling up (2.1.1)."""
    return _descent(index, size, until_edge=False)[1]


def consistency_spans(old: int, size: int) -> list[Span]:
    """The subtrees whose hashes prove that a tree has grown from its first `old` leaves (2.1.2)."""
    if not old:
        return []
    shared, siblings = _descent(old - 1, size, until_edge=True)
    return [shared, *siblings] if shared[0] else siblings


def includes(root: bytes, size: int, *, index: int, leaf: bytes, path: Sequence[bytes]) -> bool:
    spans = inclusion_spans(index, size)
    if not 0 <= index < size or len(path) != len(spans):
        return False
    for (start, _), sibling in zip(spans, path, strict=True):
        leaf = _joined(sibling, leaf) if start < index else _joined(leaf, sibling)
    return leaf == root


def extends(root: bytes, size: int, *, old_root: bytes, old: int, path: Sequence[bytes]) -> bool:
    if not old:
        return not path and old_root == Frontier().root()
    if old > size or len(path) != len(consistency_spans(old, size)):
        return False
    shared, siblings = _descent(old - 1, size, until_edge=True)
    earlier, *rest = path if shared[0] else (old_root, *path)
    later = earlier
    for (start, _), sibling in zip(siblings, rest, strict=True):
        if start < old:
            earlier, later = _joined(sibling, earlier), _joined(sibling, later)
        else:
            later = _joined(later, sibling)
    return (earlier, later) == (old_root, root)
