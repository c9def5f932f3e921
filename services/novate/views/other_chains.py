"""Stored views that were folded from events which the journal does not hold.

That is evidence of a rewrite, or of a return to a backup. Such a view is folded again when it is
next read, so what it had seen is first written down where `verify` finds it.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from novate.errors import DamagedError
from novate.journal.chain import Head
from novate.journal.sqlite import RecordFile

if TYPE_CHECKING:
    from novate_projections.store import Store

FILE = "other-chains.txt"


def described(cache: str, head: Head) -> str:
    return f"{cache} was made from event {head.seq}:{head.digest}, which is not in this journal"


def evidence(store: "Store", journal: RecordFile) -> list[str]:
    """What was written down earlier, and what the store shows at present."""
    found = [
        described(f"the stored view {name}", Head(seq, digest))
        for name, seq, digest in store.positions()
        if not journal.holds(Head(seq, digest))
    ]
    return list(dict.fromkeys([*_written(store.path.with_name(FILE)), *found]))


def keep_evidence(store: "Store", journal: RecordFile) -> None:
    path = store.path.with_name(FILE)
    if new := [line for line in evidence(store, journal) if line not in _written(path)]:
        with path.open("a", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in new)


def require_none(found: list[str], folder: Path, head: Head) -> None:
    if found:
        seqs = [int(seq) for seq in re.findall(r"event ([0-9]{1,18}):", " ".join(found))]
        more = f" (and {len(found) - 1} more)" if found[1:] else ""
        advice = f"if you restored a backup, move all but the journal and tokens out of {folder}"
        cause = f"{found[0][:300]}{more}: the journal was rewritten or shortened; {advice}"
        raise DamagedError(min([*seqs, head.seq + 1]), cause)


def _written(path: Path) -> list[str]:
    return path.read_text("utf-8", errors="replace").splitlines() if path.exists() else []
