"""Records in an SQLite file, with an index of command ids."""

import sqlite3
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from novate.errors import DamagedError, UnavailableError
from novate.journal.chain import START, Head, Page, checked, decode, require_sound, vouched_by
from novate.journal.id_index import IdIndex
from novate_events.outcomes import Code, Rejected
from novate_events.record import NO_COMMAND, Record, digest
from novate_projections.inserting import insert_many

_SCHEMA = f"""
pragma page_size = 16384;
pragma journal_mode = wal;
begin immediate;
create table if not exists records (seq integer primary key, record text not null);
create table if not exists commands (id text primary key, seq integer not null) without rowid;
create table if not exists head (one integer primary key, seq integer, digest text);
insert or ignore into head values (1, 0, '{START.digest}');
commit;
"""
_PAGE = 1000
_LARGE_RECORD = 20_000
LOCK_SECONDS = 60
"""How long to wait for another process's lock on the file, unless the caller says."""


class LockedError(UnavailableError):
    """Another process held SQLite's lock for all of the wait. Nothing was written."""


def claims_its_id(record: Record) -> bool:
    """A command's first record claims its id, unless the command was unreadable."""
    if record.command is NO_COMMAND:
        return False
    return not (type(record.event) is Rejected and record.event.code == Code.MALFORMED)


def claims_in(page: Page) -> list[tuple[str, int]]:
    return [(record.command_id, record.seq) for record in page.records if claims_its_id(record)]


def remains_of(path: Path) -> Iterator[bytes]:
    """The records of a file that may be damaged, as far as SQLite can read it."""
    count = 0
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as sql:
            # With this, SQLite opens a file that is shorter than its header says.
            sql.execute("pragma writable_schema = on")
            for (data,) in sql.execute("select cast(record as blob) from records order by seq"):
                count += 1
                yield data or b""
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
            raise LockedError(f"{path}: another process still holds its lock") from error
        raise DamagedError(count + 1, f"{path} is damaged here or after: {error}") from error


class RecordFile:
    """Use it from one thread at a time. A replica of a journal need not be `durable`."""

    def __init__(
        self,
        path: Path,
        *,
        create: bool = False,
        durable: bool = True,
        timeout: float = LOCK_SECONDS,
        cache_mb: int = 8,
    ) -> None:
        self.path = path
        with self._translated():
            self._sql = sqlite3.connect(
                f"{path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}",
                uri=True,
                timeout=timeout,
                isolation_level=None,
                check_same_thread=False,
            )
            self._ids = IdIndex(self._sql)
            if create:
                self._sql.executescript(_SCHEMA)
            self._sql.execute(f"pragma synchronous = {'full' if durable else 'normal'}")
            self._sql.execute(f"pragma cache_size = -{1000 * cache_mb}")
            # For the undo log of a statement with many rows. It plays no part in recovery.
            self._sql.execute("pragma temp_store = memory")

    def close(self) -> None:
        self._sql.close()

    def wait_at_most(self, seconds: float) -> None:
        """Bound each later wait for another process's lock."""
        self._sql.execute(f"pragma busy_timeout = {int(min(max(seconds, 0), 86_400) * 1000)}")

    def head(self) -> Head:
        with self._translated():
            found = self._sql.execute("select seq, digest from head").fetchone()
        if found is None:
            raise DamagedError(1, f"{self.path} has lost its head")
        return Head(*found)

    def append(self, page: Page) -> None:
        """Add whole commands in one transaction, only if they continue the chain."""
        require_sound(page)
        first, sql = page.records[0], self._sql
        with self._translated():
            sql.execute("begin immediate")
            try:
                if self.head() != (first.seq - 1, first.prev):
                    raise UnavailableError(f"{self.path}: another writer got there first")
                rows = enumerate(map(bytes.decode, page.stored), first.seq)
                if max(map(len, page.stored)) < _LARGE_RECORD:
                    insert_many(sql, "records", 2, rows)
                else:
                    # One at a time, or a large close would be in memory three times over.
                    sql.executemany("insert into records values (?, ?)", rows)
                self._ids.add(claims_in(page))
                sql.execute("update head set seq = ?, digest = ?", page.head)
                sql.execute("commit")
            except BaseException:
                sql.rollback()
                raise

    def copy(self, source: "RecordFile", upto: int) -> None:
        """Fill this empty file with another's records, up to the end of a command."""
        head, sql = source.head_at(upto), self._sql
        with self._translated():
            sql.execute("attach ? as source", (f"{source.path.resolve().as_uri()}?mode=ro",))
            sql.execute("begin")
            sql.execute("insert into records select * from source.records where seq <= ?", [upto])
            self._ids.copy("source", upto)
            sql.execute("update main.head set seq = ?, digest = ?", head)
            sql.execute("commit")
            sql.execute("detach source")

    def head_at(self, seq: int | None) -> Head:
        """The head as it was at an event, on the word of the event after it."""
        head = self.head()
        if seq is None or seq >= head.seq:
            return head
        # That word holds even if the rest of the later event is damaged.
        following = next(self.stored(seq, seq + 1), b"")
        return Head(seq, vouched_by(following) or self._unchecked(seq + 1).prev)

    def stored(self, after: int, upto: int) -> Iterator[bytes]:
        """The bytes of the records in a range, unchecked."""
        sql = "select cast(record as blob) from records where seq > ? and seq <= ? order by seq"
        for start in range(after, upto, _PAGE):
            with self._translated(start + 1):
                page = self._sql.execute(sql, (start, min(start + _PAGE, upto))).fetchall()
            yield from [data for (data,) in page]

    def records(self, after: int = 0, upto: int | None = None) -> Iterator[Record]:
        """The records in a range, each checked against the chain."""
        end = self.head_at(upto)
        return checked(self.stored(after, end.seq), after, end) if after < end.seq else iter(())

    def record(self, seq: int) -> Record:
        return next(self.records(seq - 1, seq))

    def holds(self, head: Head) -> bool:
        """Whether this journal has, or has grown from, that head."""
        return head == START or head.digest in map(digest, self.stored(head.seq - 1, head.seq))

    def find(self, ids: Iterable[str]) -> dict[str, int]:
        """The first event of each of these commands that is in the journal."""
        with self._translated():
            return self._ids.find(ids)

    def strays(self, upto: int, expected: int) -> dict[str, int]:
        """Ids in the index that no event claims, given how many do up to an event."""
        with self._translated():
            if self._ids.count(upto) == expected:
                return {}
            return {
                name: seq
                for name, seq in self._ids.entries(upto)
                if not 1 <= seq <= upto
                or not claims_its_id(r := self._unchecked(seq))
                or r.command_id != name
            }

    def command(self, first: int) -> list[Record]:
        """All events of the command that starts at `first`."""
        return list(self.records(first - 1, self.end_of_command(first)))

    def end_of_command(self, seq: int) -> int:
        while not self._unchecked(seq).last:
            seq += 1
        return seq

    def last_whole_command(self, seq: int) -> int:
        """The last event at or before `seq` that ends a command; 0 if there is none."""
        while seq and not self._unchecked(seq).last:
            seq -= 1
        return seq

    def last_at(self, moment: datetime) -> int:
        """The last event recorded at or before a moment; 0 if there is none."""
        numbers = range(1, self.head().seq + 1)
        return bisect_right(numbers, moment, key=lambda seq: self.record(seq).at)

    def _unchecked(self, seq: int) -> Record:
        for data in self.stored(seq - 1, seq):
            return decode(data, seq)
        raise DamagedError(seq, "it is missing")

    @contextmanager
    def _translated(self, seq: int = 1) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY:
                raise LockedError(f"{self.path}: another process still holds its lock") from error
            if isinstance(error, sqlite3.OperationalError) and "no such table" not in str(error):
                raise UnavailableError(f"{self.path}: {error}") from error
            raise DamagedError(seq, f"{self.path} is damaged here or after: {error}") from error
