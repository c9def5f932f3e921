"""Inserting many rows into SQLite at once."""

import sqlite3
from collections.abc import Iterable, Sequence
from itertools import chain


def insert_many(
    sql: sqlite3.Connection,
    table: str,
    width: int,
    rows: Iterable[Sequence[object]],
    then: str = "",
) -> None:
    """Many rows to a statement, since running a statement costs as much as storing a row."""
    values, row = list(chain.from_iterable(rows)), f"({', '.join('?' * width)})"
    for count in (100, 1):
        size = count * width
        whole = len(values) - len(values) % size
        statement = f"insert into {table} values {', '.join([row] * count)} {then}"
        if whole:
            sql.executemany(statement, [values[n : n + size] for n in range(0, whole, size)])
        values = values[whole:]
