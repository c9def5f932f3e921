"""Damages a test's own embedded ledger, as a bad disk or a dishonest operator would."""

import json
import sqlite3
from contextlib import closing
from hashlib import sha256
from pathlib import Path


def sql(folder, statement, *values, file="journal.sqlite"):
    with closing(sqlite3.connect(Path(folder) / file)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def alter(folder, seq, old, new):
    """Change a record's text, and leave the chain as it is."""
    [(text,)] = sql(folder, "select record from records where seq = ?", seq)
    assert old in text
    sql(folder, "update records set record = ? where seq = ?", text.replace(old, new), seq)


def rechain(folder):
    """Make every hash fit again, so that the chain alone shows nothing."""
    with closing(sqlite3.connect(Path(folder) / "journal.sqlite")) as connection, connection:
        digest = "0" * 64
        for seq, text in connection.execute("select * from records order by seq").fetchall():
            text = text.replace(json.loads(text)["prev"], digest, 1)
            connection.execute("update records set record = ? where seq = ?", (text, seq))
            digest = sha256(text.encode()).hexdigest()
        connection.execute("update head set seq = ?, digest = ?", (seq, digest))


def shorten(folder, seq):
    """Drop all after an event, leaving no trace."""
    sql(folder, "delete from records where seq > ?", seq)
    sql(folder, "delete from commands where seq > ?", seq)
    rechain(folder)


def drop_caches(folder):
    """Leave only the journal, since a cache remembers the chain that it was made from."""
    for file in Path(folder).iterdir():
        if file.is_file() and not file.name.startswith("journal.sqlite"):
            file.unlink()
