"""The index of command ids in a journal's file, which makes a command safe to send twice.

Random ids land all over an index, so a thousand of them rewrite a thousand of its pages. In a long
journal a large commit's ids therefore go to a small second table, which is emptied into the first
now and then. Each id is in exactly one of the two, and is committed with its events.
"""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from math import isqrt

from novate_events.record import encode
from novate_projections.inserting import insert_many

LONG_JOURNAL = 50_000
"""Events. The whole index of a shorter one is no larger than the second table would get."""
LARGE_COMMIT = 100

_ALL, _RECENT = "commands", "recent_commands"
_UP_TO = "seq <= :upto or seq > (select seq from head)"
# The triggers stand in for one primary key over both. They also stop a release that knows only
# the first table from booking a command again.
_SECOND_TABLE = (
    f"create table {_RECENT} (id text primary key, seq integer not null) without rowid",
    *(
        f"create trigger {one}_once before insert on {one} "
        f"when exists (select 1 from {other} where id = new.id and seq != new.seq) "
        "begin select raise(abort, 'a command id would be indexed twice'); end"
        for one, other in ((_ALL, _RECENT), (_RECENT, _ALL))
    ),
)


class IdIndex:
    """From each command's id to its first event. The caller begins and ends transactions."""

    def __init__(self, sql: sqlite3.Connection) -> None:
        self._sql = sql

    def add(self, claims: Sequence[tuple[str, int]]) -> None:
        sql = self._sql
        if len(claims) < LARGE_COMMIT or claims[0][1] < LONG_JOURNAL:
            insert_many(sql, _ALL, 2, claims)
            return
        if _RECENT not in self._tables():
            for statement in _SECOND_TABLE:
                sql.execute(statement)
        insert_many(sql, _RECENT, 2, claims)
        # At this size, rewriting the second table at each commit costs as much as emptying it.
        full = isqrt(2 * len(claims) * claims[0][1])
        if sql.execute(f"select count(*) from {_RECENT}").fetchone()[0] >= full:
            sql.execute(f"insert into {_ALL} select * from {_RECENT}")
            sql.execute(f"delete from {_RECENT}")

    def find(self, ids: Iterable[str]) -> dict[str, int]:
        wanted = "select c.id, c.seq from json_each(cast(:ids as text)) j cross join {} c"
        query = self._in_each(f"{wanted} on c.id = j.value")
        return dict(self._sql.execute(query, {"ids": encode(list(ids))}))

    def count(self, upto: int) -> int:
        """How many `entries` there are."""
        query = self._in_each(f"select count(*) from {{}} where {_UP_TO}")
        return sum(count for (count,) in self._sql.execute(query, {"upto": upto}))

    def entries(self, upto: int) -> Iterator[tuple[str, int]]:
        """Those that name an event up to this one, or one that the journal does not have."""
        query = self._in_each(f"select id, seq from {{}} where {_UP_TO}")
        return self._sql.execute(query, {"upto": upto})

    def copy(self, schema: str, upto: int) -> None:
        """Take the entries of an attached file, up to an event."""
        theirs = self._in_each("select * from {} where seq <= :upto", schema)
        self._sql.execute(f"insert into main.{_ALL} {theirs}", {"upto": upto})

    def _in_each(self, query: str, schema: str = "main") -> str:
        """One statement, so that it sees both tables at one moment."""
        return " union all ".join(query.format(f"{schema}.{t}") for t in self._tables(schema))

    def _tables(self, schema: str = "main") -> tuple[str, ...]:
        query = f"select 1 from {schema}.sqlite_master where name = '{_RECENT}'"
        return (_ALL, _RECENT) if self._sql.execute(query).fetchone() else (_ALL,)
