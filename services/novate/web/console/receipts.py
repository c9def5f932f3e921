"""What became of the latest files in a house's inbox."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import msgspec

from novate.gateways.reconciliation.breaks import Reconciliation
from novate_events.outcomes import Answer

_LOOKED_AT = 5000
_STATEMENTS = 10


class _Written(msgspec.Struct):
    file: str
    error: str | None = None
    answers: list[Answer] = []
    reconciliation: Reconciliation | None = None


class Receipt(NamedTuple):
    """`trouble` is why the file was refused, or the first reason for rejecting a command of it."""

    file: str
    folder: str
    day: date
    trouble: str | None
    reconciliation: Reconciliation | None


def receipts(inbox: Path) -> list[Receipt]:
    """Newest first."""
    jobs = (job for kind in ("done", "refused") for job in inbox.glob(f"{kind}/*"))
    newest = sorted(jobs, key=lambda job: job.name, reverse=True)[:_LOOKED_AT]
    return list(filter(None, map(_receipt, newest)))


def statements(found: list[Receipt], seq: int) -> list[Receipt]:
    """The latest files that were reconciled by an event, of the last day on which any was."""
    reconciled = [r for r in found if r.reconciliation and r.reconciliation.as_of.seq <= seq]
    return list(_last_of_each(r for r in reconciled if r.day == reconciled[0].day))[:_STATEMENTS]


def troubled(found: list[Receipt]) -> list[Receipt]:
    """Those of the last two days with any file, unless a file of that name has gone well since."""
    days = sorted({each.day for each in found})[-2:]
    return [r for r in _last_of_each(r for r in found if r.day in days) if r.trouble]


def _last_of_each(newest_first: Iterator[Receipt]) -> Iterator[Receipt]:
    seen = set()
    for each in newest_first:
        if each.file not in seen:
            seen.add(each.file)
            yield each


@lru_cache(_LOOKED_AT)
def _receipt(job: Path) -> Receipt | None:
    """A job's folder is complete when it is moved aside."""
    try:
        day = date.fromisoformat(job.name[:8])
        written = msgspec.json.decode((job / "answers.json").read_bytes(), type=_Written)
    except (OSError, ValueError, msgspec.DecodeError):
        return None
    trouble = written.error and f"Refused. {written.error}"
    if rejected := [each for each in written.answers if each.outcome == "rejected"]:
        counted = f"{len(rejected):,} of {len(written.answers):,} rejected"
        trouble = f"{counted}. {rejected[0].id}: {rejected[0].message}"
    return Receipt(
        file=written.file,
        folder=f"{job.parent.name}/{job.name}",
        day=day,
        trouble=trouble,
        reconciliation=written.reconciliation,
    )
