"""The hashes of a journal's Merkle tree, in a file beside the views. Leaf N-1 is event N.

It is a cache, and grows when a checkpoint or a proof is asked for. It remembers the chain that it
was made from, and is never quietly made again from another.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from novate.errors import DamagedError, UnavailableError
from novate.journal.chain import START, Head, vouched_by
from novate.journal.sqlite import LOCK_SECONDS, RecordFile
from novate.proofs import merkle
from novate.proofs.merkle import Frontier, Span
from novate.views.keeper import Progress
from novate.views.other_chains import described
from novate_events.record import digest

FILE = "tree.sqlite"
_EVENTS_A_COMMIT = 50_000
_SCHEMA = f"""
pragma journal_mode = wal;
begin immediate;
create table if not exists hashes (place integer primary key, hash blob not null);
create table if not exists head (one integer primary key, seq integer, digest text);
insert or ignore into head values (1, 0, '{START.digest}');
commit;
"""


@contextmanager
def tree_in(folder: Path, *, create: bool = True) -> Iterator["Tree"]:
    """Without `create`, a missing file is read as an empty tree."""
    path = folder / FILE
    target = path if create or path.exists() else ":memory:"
    try:
        with closing(sqlite3.connect(target, timeout=LOCK_SECONDS, isolation_level=None)) as sql:
            if not sql.execute("select 1 from sqlite_schema where name = 'head'").fetchone():
                sql.executescript(_SCHEMA)
            yield Tree(path, sql)
    except sqlite3.OperationalError as error:
        raise UnavailableError(f"{path}: {error}") from error
    except sqlite3.DatabaseError as error:
        raise DamagedError(1, f"{path} is damaged ({error}); delete it") from error


class Tree:
    def __init__(self, path: Path, sql: sqlite3.Connection) -> None:
        self.path, self._sql = path, sql

    def head(self) -> Head:
        return Head(*self._sql.execute("select seq, digest from head").fetchone() or START)

    def require_made_from(self, journal: RecordFile) -> Head:
        if not journal.holds(head := self.head()):
            cause = f"{described(str(self.path), head)}: the journal was rewritten or shortened"
            advice = "if you restored a backup, move that file away and sign with a new key"
            raise DamagedError(min(head.seq, journal.head().seq + 1), f"{cause}; {advice}")
        return head

    def grow(self, journal: RecordFile, upto: int, progress: Progress) -> None:
        while self.require_made_from(journal).seq < upto:
            with self._sql:
                self._sql.execute("begin immediate")
                start = self.require_made_from(journal)
                end = journal.head_at(max(start.seq, min(upto, start.seq + _EVENTS_A_COMMIT)))
                frontier = self.frontier(start.seq)
                new = (h for data in _chained(journal, start, end) for h in frontier.add(data))
                rows = enumerate(new, merkle.hashes_in(start.seq))
                self._sql.executemany("insert or replace into hashes values (?, ?)", rows)
                self._sql.execute("insert or replace into head values (1, ?, ?)", end)
            progress(end.seq, upto)

    def frontier(self, size: int) -> Frontier:
        return merkle.frontier_of((0, size), self._hash)

    def hashes(self, spans: Iterable[Span]) -> list[bytes]:
        return [merkle.frontier_of(span, self._hash).root() for span in spans]

    def compared(self, stored: Iterable[bytes], frontier: Frontier, upto: int) -> Iterator[bytes]:
        """Pass on the records after a frontier. At their end, raise if a cached hash differed."""
        sql = "select hash from hashes where place >= ? order by place"
        cached, wrong = self._sql.execute(sql, [merkle.hashes_in(frontier.size)]), 0
        for data in stored:
            if frontier.size < upto and not wrong:
                own = [(each,) for each in frontier.add(data)]
                wrong = 0 if cached.fetchmany(len(own)) == own else frontier.size
            yield data
        if wrong:
            raise self.at_fault(wrong)

    def at_fault(self, seq: int) -> DamagedError:
        advice = "run `novate verify`, and if it finds nothing else, delete that file"
        return DamagedError(seq, f"it differs from its hashes in {self.path}; {advice}")

    def _hash(self, place: int) -> bytes:
        found = self._sql.execute("select hash from hashes where place = ?", [place]).fetchone()
        if found is None or not isinstance(found[0], bytes):
            raise DamagedError(place // 2 + 1, f"{self.path} has lost a hash; delete it")
        return found[0]


def _chained(journal: RecordFile, start: Head, end: Head) -> Iterator[bytes]:
    """Records whose links hold. They are not decoded, which would take most of the time."""
    seq, last = start
    for data in journal.stored(start.seq, end.seq):
        if vouched_by(data) != last:
            break
        seq, last = seq + 1, digest(data)
        yield data
    if (seq, last) != end:
        raise DamagedError(max(seq, 1), "it or the next has been altered; run `novate verify`")
