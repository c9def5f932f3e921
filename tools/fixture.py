"""Pack a few of the tests' ledgers that hold, between them, every event type still unpacked.

pytest -m "not chaos" --basetemp FOLDER && python -m tools.fixture FOLDER tests/fixtures/NAME.tar.xz
"""

import shutil
import tarfile
import tempfile
from pathlib import Path

import click

from novate import Ledger, NovateError
from novate.web.tokens import FILE, Principal, Tokens
from novate_events import EVENTS
from novate_events.base import type_name

_MAX_BYTES = 1_500_000


def types_in(folder: Path) -> set[str]:
    with Ledger(folder) as ledger:
        return {type_name(type(record.event)) for record in ledger.events()}


def unpacked(archive: Path, into: Path) -> list[Path]:
    with tarfile.open(archive) as packed:
        packed.extractall(into, filter="data")
    return sorted(file.parent for file in into.glob("*/journal.sqlite"))


def _candidates(runs: Path) -> dict[Path, set[str]]:
    found = {}
    for file in sorted(runs.rglob("journal.sqlite"), key=lambda file: file.stat().st_size):
        if file.stat().st_size <= _MAX_BYTES:
            try:
                found[file.parent] = types_in(file.parent)
            except NovateError:
                continue  # Some tests damage their ledgers.
    return found


def _keep(source: Path, folder: Path, *, whole: bool) -> None:
    """A `whole` ledger also keeps its caches, its export and a token."""
    shutil.copytree(source, folder)
    with Ledger(folder) as ledger:
        (folder / "checkpoint").write_text(str(ledger.verify()))
        if whole:
            ledger.export(folder / "export.jsonl")
            _, token = Tokens(folder / FILE).create(Principal("fixture", "auditor"))
            (folder / "token").write_text(token)
    for file in () if whole else folder.iterdir():
        if file.name not in ("journal.sqlite", "checkpoint"):
            shutil.rmtree(file) if file.is_dir() else file.unlink()


def _anonymous(entry: tarfile.TarInfo) -> tarfile.TarInfo:
    return entry.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)


@click.command()
@click.argument("runs", type=click.Path(exists=True, path_type=Path))
@click.argument("archive", type=click.Path(path_type=Path))
@click.option(
    "--also",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="A ledger to pack whatever its types, such as one that reaches a new timetable step.",
)
def main(runs: Path, archive: Path, also: tuple[Path, ...]) -> None:
    """Write ARCHIVE from the ledgers under RUNS, for the types that no archive beside it has."""
    with tempfile.TemporaryDirectory() as scratch:
        wanted, chosen = set(EVENTS), list[Path]()
        for old in archive.parent.glob("*.tar.xz"):
            wanted = wanted.difference(*map(types_in, unpacked(old, Path(scratch, old.name))))
        candidates, asked = _candidates(runs), list(also)
        if untested := wanted.difference(*candidates.values()):
            raise click.ClickException(f"no small ledger has {', '.join(sorted(untested))}")
        while wanted or asked:
            best = max(candidates, key=lambda each: len(candidates[each] & wanted))
            source = asked.pop() if asked else best
            wanted -= types_in(source)
            chosen.append(Path(scratch, f"{len(chosen):02}"))
            _keep(source, chosen[-1], whole=len(chosen) == 1)
        with tarfile.open(archive, "x:xz") as packed:
            for folder in chosen:
                packed.add(folder, folder.name, filter=_anonymous)


if __name__ == "__main__":
    main()
