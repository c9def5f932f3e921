"""Who may call: principals, and their tokens, kept as hashes in a file outside the journal."""

import os
import re
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, get_args

from msgspec import Struct

from novate.errors import InputError, UnavailableError
from novate.location import is_kafka

Role = Literal["operator", "bank", "auditor", "member", "client"]
ROLES: tuple[Role, ...] = get_args(Role)
FILE = "tokens.sqlite"

_SCHEMA = """create table if not exists tokens (
    id text primary key, digest text not null unique, name text not null, role text not null,
    scope text not null, created text not null, expires text, revoked text)"""


class Principal(Struct, frozen=True):
    """A person or a service. `scope` is a member's code, or a client's account."""

    name: str
    role: Role
    scope: str = ""

    @property
    def actor(self) -> str:
        return f"{self.role}:{self.name}"

    @property
    def prefix(self) -> str:
        """What its command ids begin with. A member's people share theirs."""
        return f"{self.scope if self.role == 'member' else self.name}:"


def token_file(location: str, named: Path | None = None) -> Path:
    if named is None and is_kafka(location):
        raise InputError("a Kafka ledger has no folder for tokens: name a file with --tokens")
    return named or Path(location) / FILE


def fingerprint(token: str) -> str:
    # A token has 256 random bits, so a slow hash would add nothing.
    return sha256(token.encode(errors="replace")).hexdigest()


class Tokens:
    """The file is read at each request, so that a revocation needs no restart."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def create(self, who: Principal, days: int | None = None) -> tuple[str, str]:
        """A new token's id, and the token, which cannot be read back later."""
        if not re.fullmatch("[a-z][a-z0-9._@-]{0,39}", who.name):
            raise InputError(
                f"{who.name[:60]!r} cannot be a name: use up to 40 lower-case letters, digits "
                "or . _ @ -, beginning with a letter"
            )
        name, now = secrets.token_hex(4), datetime.now(UTC)
        token = f"novate_{name}_{secrets.token_urlsafe(32)}"
        expires = _stamp(now + timedelta(days)) if days else None
        os.close(os.open(self._path, os.O_CREAT | os.O_RDWR, 0o600))
        with self._opened() as sql:
            sql.execute("begin immediate")
            # The journal knows people by name, so a name never changes hands.
            known = sql.execute("select role, scope from tokens where name = ?", (who.name,))
            if (first := known.fetchone()) and tuple(first) != (who.role, who.scope):
                raise InputError(f"{who.name} is taken by a {' of '.join(filter(None, first))}")
            row = name, fingerprint(token), who.name, who.role, who.scope, _stamp(now), expires
            sql.execute("insert into tokens values (?, ?, ?, ?, ?, ?, ?, null)", row)
        return name, token

    def revoke(self, which: str) -> int:
        """Revoke the token with this id, or all of this name. Return how many were still good."""
        if not any(which in (row["id"], row["name"]) for row in self.listed()):
            raise InputError(f"no token has the id or name {which[:60]!r}")
        change = "update tokens set revoked = ? where ? in (id, name) and revoked is null"
        with self._opened() as sql:
            return sql.execute(change, (_stamp(datetime.now(UTC)), which)).rowcount

    def listed(self) -> list[dict[str, Any]]:
        columns = "id, name, role, scope, created, expires, revoked"
        return [dict(row) for row in self._select(f"select {columns} from tokens order by rowid")]

    def holder(self, digest: str) -> Principal | None:
        found = self._select(
            "select name, role, scope from tokens "
            "where digest = ? and revoked is null and (expires is null or expires > ?)",
            digest,
            _stamp(datetime.now(UTC)),
        )
        return Principal(*found[0]) if found else None

    def _select(self, query: str, *values: str) -> list[sqlite3.Row]:
        if not self._path.exists():
            return []
        with self._opened() as sql:
            return sql.execute(query, values).fetchall()

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path)) as sql, sql:
                sql.row_factory = sqlite3.Row
                sql.execute(_SCHEMA)
                yield sql
        except sqlite3.Error as error:
            raise UnavailableError(f"{self._path}: {error}") from error


def _stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")
