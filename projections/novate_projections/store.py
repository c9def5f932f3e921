"""Projections in SQLite, as they are now and as they were.

Rows are saved after each span of whole commands, with the position, in one transaction. A trigger
keeps the version that a save replaces. So the rows at the start of any span can be read back, and
any moment is at most one span's fold away. For SQL users, each projection is also a plain view.
"""

import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, Generic

import msgspec
from sqlite_utils import Database

from novate_events.record import NO_DIGEST
from novate_projections.fold import MEMOS, Change, FoldError, Memo, Projection, R, Row, Rows
from novate_projections.inserting import insert_many

_encode = msgspec.json.Encoder().encode
_decode_memo: Callable[[bytes], Any] = msgspec.json.Decoder(Memo).decode
_LAST = "\U0010ffff"
_WAIT_SECONDS = 120
_Version = tuple[str, str, int, str | None]
"""A stream, a key, an event, and the row as that left it."""


def _encoded(changes: Iterable[tuple[str, str, int, Row | None]]) -> list[_Version]:
    return [
        (s, k, seq, None if row is None else _encode(row).decode()) for s, k, seq, row in changes
    ]


def require_storable(projection: Projection[Any]) -> None:
    if not re.fullmatch("(?!(spans|generations)$|sqlite_)[a-z][a-z_]*", projection.name):
        cause = "its name must be lower-case letters and underscores, and not the store's own"
        raise FoldError(projection.name, 1, cause)


class Table(Generic[R]):
    """One generation of one projection. `seq` and `digest` name the last event folded."""

    def __init__(self, db: Database, projection: Projection[R], meta: Mapping[str, Any]) -> None:
        self.projection = projection
        self.generation: int = meta["generation"]
        self.seq: int = meta["seq"]
        self.digest: str = meta["digest"]
        self.is_of_this_source: bool = meta.get("source") == projection.fingerprint
        self.name = f"{projection.name}_{self.generation}"
        self._sql = db.conn
        self._versions: list[_Version] = []
        self._spans: list[tuple[int, int, int]] = []

    @cached_property
    def _decode(self) -> Callable[[bytes], R]:
        return msgspec.json.Decoder(self.projection.row).decode

    def rows(self, at: int | None = None) -> Rows[R]:
        """Rows to fold into, starting from now or from the edge of a span."""

        def load(stream: str, key: str) -> R | None:
            sql = f'select since, row from "{self.name}" where stream = ? and key = ?'
            found = self._sql.execute(sql, (stream, key)).fetchone()
            if found and at is not None and found[0] > at:
                sql = (
                    f'select since, row from "{self.name}_past" where stream = ? and key = ? '
                    "and since <= ? order by since desc limit 1"
                )
                found = self._sql.execute(sql, (stream, key, at)).fetchone()
            decode = self._decode if stream < MEMOS else _decode_memo
            return decode(found[1]) if found and found[1] else None

        return Rows(load)

    def write(self, changes: Iterable[tuple[str, str, int, R | None]]) -> None:
        self._upsert(_encoded(changes))

    def end_span(self, changes: list[Change[R]], seq: int, digest: str) -> None:
        """Note what changed in the span that ends at `seq`. Nothing is stored before `save`."""
        if changes:
            self._versions += _encoded(changes)
            self._spans.append((self.generation, seq, self.seq))
        self.seq, self.digest = seq, digest

    def save(self) -> None:
        """Store the spans that have ended, and the position."""
        if self._spans:
            # Stream by stream, as the table is. Each row's versions stay oldest first.
            self._upsert(sorted(self._versions, key=itemgetter(0)))
            sql = "insert or ignore into spans (generation, last, after) values (?, ?, ?)"
            self._sql.executemany(sql, self._spans)
            self._versions, self._spans = [], []
        self._sql.execute(
            "update generations set seq = ?, digest = ? where generation = ?",
            (self.seq, self.digest, self.generation),
        )

    def _upsert(self, versions: list[_Version]) -> None:
        update = "on conflict do update set since = excluded.since, row = excluded.row"
        insert_many(self._sql, f'"{self.name}"', 4, versions, update)

    def span(self, seq: int) -> tuple[int, int] | None:
        """The span (after, last) that holds this event, unless nothing changed in it."""
        sql = "select after, last from spans where generation = ? and last >= ? order by last"
        found = self._sql.execute(f"{sql} limit 1", (self.generation, seq)).fetchone()
        return (found[0], found[1]) if found and found[0] < seq else None

    def span_ends(self) -> list[int]:
        sql = "select last from spans where generation = ? order by last"
        return [last for (last,) in self._sql.execute(sql, (self.generation,))]

    def select(
        self,
        at: int,
        stream: str | None = None,
        prefix: str = "",
        equal: Mapping[str, str] | None = None,
        after: tuple[str, str] = ("", ""),
    ) -> Iterator[tuple[str, str, R]]:
        """The stream, key and row of all that matched at the edge of a span, in order."""
        past = (
            f'(select row from "{self.name}_past" p where p.stream = t.stream and p.key = t.key '
            "and p.since <= :at order by p.since desc limit 1)"
        )
        tests = "".join(f" and json_extract(found, :c{n}) = :v{n}" for n in range(len(equal or ())))
        sql = (
            f"select key, case when since <= :at then row else {past} end as found "
            f'from "{self.name}" t where stream = :stream and key >= :low and key < :high '
            f"and found is not null{tests} order by key"
        )
        values: dict[str, object] = {"at": at, "high": prefix + _LAST}
        for n, (column, value) in enumerate((equal or {}).items()):
            values |= {f"c{n}": f"$.{column}", f"v{n}": value}
        for each in self._streams() if stream is None else [stream]:
            if after[0] <= each < MEMOS:
                low = max(prefix, after[1] + " ") if each == after[0] else prefix
                for key, row in self._sql.execute(sql, {**values, "stream": each, "low": low}):
                    yield each, key, self._decode(row)

    def versions(self, stream: str, key: str) -> list[int]:
        """The last event to change a row in each span."""
        parts = (
            f'select since from "{table}" where stream = :stream and key = :key'
            for table in (self.name, f"{self.name}_past")
        )
        found = self._sql.execute(" union all ".join(parts), {"stream": stream, "key": key})
        return [since for (since,) in found]

    def changed_since(self, seq: int) -> Iterator[tuple[str, str, bytes | None]]:
        """The stream, key and JSON (None if dropped) of each row that a later event changed."""
        sql = f'select stream, key, cast(row as blob) from "{self.name}" where since > ?'
        yield from (found for found in self._sql.execute(sql, (seq,)) if found[0] < MEMOS)

    def forget_history(self) -> None:
        """Keep only each row's latest version, and index them for `changed_since`."""
        self._sql.execute(f'drop trigger "{self.name}_keep"')
        self._sql.execute(f'create index "{self.name}_since" on "{self.name}" (since)')

    def everything(self, stream: object) -> Iterator[tuple[str, int, str | None]]:
        """The key, event and row of each version in a stream as stored, in order."""
        parts = (
            f'select key, since, row from "{self.name}{end}" where stream = :stream'
            for end in ("", "_past")
        )
        return self._sql.execute(" union all ".join(parts) + " order by 1, 2", {"stream": stream})

    def stored_streams(self) -> set[object]:
        """All that have a version of a row or of a memo. Only in a damaged file is one not text."""
        parts = (f'select distinct stream from "{self.name}{end}"' for end in ("", "_past"))
        return {stream for (stream,) in self._sql.execute(" union all ".join(parts))}

    def _streams(self) -> Iterator[str]:
        sql, stream = f'select min(stream) from "{self.name}" where stream > ?', ""
        while (stream := self._sql.execute(sql, (stream,)).fetchone()[0]) is not None:
            yield stream


class Store:
    """One SQLite file of projections. It can be deleted whenever nothing has it open."""

    def __init__(self, path: Path) -> None:
        self.path = path
        connection = sqlite3.connect(
            path, timeout=_WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )
        self.db = Database(connection, execute_plugins=False)
        try:
            self._prepare()
        except sqlite3.Error:
            connection.close()
            raise

    def _prepare(self) -> None:
        self.db.execute("pragma synchronous = normal")
        self.db.execute("pragma cache_size = -32000")
        self.db.execute("pragma temp_store = memory")
        if self.db.table("spans").exists():
            return
        self.db.execute("pragma page_size = 16384")
        self.db.enable_wal()
        with self.transaction(write=True):
            self.db.table("generations").create(
                {"generation": int, "name": str, "version": int, "live": int}
                | {"seq": int, "digest": str},
                pk="generation",
                if_not_exists=True,
            )
            columns = {"generation": int, "last": int, "after": int}
            self.db.table("spans").create(columns, pk=("generation", "last"), if_not_exists=True)

    def close(self) -> None:
        self.db.close()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        """A consistent reading of the file, or the sole right to change it."""
        self.db.conn.execute("begin immediate" if write else "begin")
        try:
            yield
        except BaseException:
            self.db.conn.rollback()
            raise
        self.db.conn.commit()

    def table(self, projection: Projection[R]) -> Table[R] | None:
        """The live generation, if it is of this version."""
        sql = "select * from generations where name = ? and version = ? and live"
        meta = next(self.db.query(sql, [projection.name, projection.version]), None)
        return Table(self.db, projection, meta) if meta else None

    def unfinished(self, projection: Projection[R], generation: int) -> Table[R]:
        """A generation that another process has begun, to fold other streams into it."""
        [meta] = self.db.query("select * from generations where generation = ?", [generation])
        table = Table(self.db, projection, meta | {"seq": 0, "digest": NO_DIGEST})
        if not table.is_of_this_source:
            raise FoldError(projection.name, 1, "its code has changed since the rebuild began")
        return table

    def positions(self) -> list[tuple[str, int, str]]:
        """Each live projection's name, and the number and hash of the last event that it saw."""
        return list(self.db.execute("select name, seq, digest from generations where live"))

    def generations(self) -> set[int]:
        return {number for (number,) in self.db.execute("select generation from generations")}

    def create(self, projection: Projection[R]) -> Table[R]:
        """Start an empty generation beside the live one."""
        require_storable(projection)
        # Plain SQL from here on: sqlite-utils reads the whole schema for each of its calls.
        sql = self.db.conn.execute
        if "source" not in [column[1] for column in sql("pragma table_info(generations)")]:
            sql("alter table generations add column source text")
        meta = {"name": projection.name, "version": projection.version, "live": 0}
        meta |= {"seq": 0, "digest": NO_DIGEST, "source": projection.fingerprint}
        insert = f"insert into generations ({', '.join(meta)}) values (?, ?, ?, ?, ?, ?)"
        meta["generation"] = sql(insert, [*meta.values()]).lastrowid
        table = Table(self.db, projection, meta)
        columns = "stream text, key text, since integer, row text"
        for statement in (
            f'create table "{table.name}" ({columns}, primary key (stream, key)) without rowid',
            f'create table "{table.name}_past" ({columns}, primary key (stream, key, since)) '
            "without rowid",
            f'create trigger "{table.name}_keep" after update on "{table.name}" begin '
            f'insert into "{table.name}_past" values (old.stream, old.key, old.since, old.row);'
            " end",
        ):
            sql(statement)
        return table

    def discard(self, name: str, generation: int) -> None:
        for suffix in ("", "_past"):
            self.db.conn.execute(f'drop table if exists "{name}_{generation}{suffix}"')
        for table in ("spans", "generations"):
            self.db.conn.execute(f"delete from {table} where generation = ?", [generation])

    def go_live(self, table: Table[Any], *, overtaking: bool = False) -> None:
        """Put a generation in the live one's place. `overtaking` drops unfinished earlier ones."""
        name, sql = table.projection.name, self.db.conn.execute
        below = table.generation if overtaking else 0
        earlier = "select generation from generations where name = ? and (live or generation < ?)"
        for (generation,) in sql(earlier, [name, below]).fetchall():
            self.discard(name, generation)
        sql("update generations set live = 1 where generation = ?", [table.generation])
        self._expose(table)

    def swap_in(self, projection: Projection[R]) -> Table[R] | None:
        """Take over the rows that this very fold has made under its other name, if there are any.

        The rows that held this name get the other, so that going back is as quick.
        """
        names = projection.name, projection.other_name
        sql = "select * from generations where name in (?, ?) and live"
        live = {meta["name"]: meta for meta in self.db.query(sql, names)}
        theirs = live.get(projection.other_name, {})
        wanted = projection.version, projection.fingerprint
        if (theirs.get("version"), theirs.get("source")) != wanted:
            return None
        for old, new in (names, names[::-1]):
            self.db.conn.execute(f'drop view if exists "{old}"')
            if old in live:
                number = live[old]["generation"]
                for end in (f"_{number}", f"_{number}_past"):
                    self.db.conn.execute(f'alter table "{old}{end}" rename to "{new}{end}"')
                sql = "update generations set name = ? where generation = ?"
                self.db.conn.execute(sql, (new, number))
        table = Table(self.db, projection, theirs)
        self._expose(table)
        return table

    def _expose(self, table: Table[Any]) -> None:
        columns = ", ".join(
            f"""json_extract(row, '$.{column}') as "{column}\""""
            for column in table.projection.row.__struct_fields__
        )
        sql = f'select {columns} from "{table.name}" where row is not null'
        sql += f" and stream < '{MEMOS}'"
        self.db.conn.execute(f'drop view if exists "{table.projection.name}"')
        self.db.conn.execute(f'create view "{table.projection.name}" as {sql}')
