"""Who may call: principals, and their tokens, kept as hashes in a file outside the journal."""

import getpass
import os
import re
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from pathlib import Path
from typing import Any, Literal, get_args

from msgspec import Struct

from novate.errors import InputError, UnavailableError
from novate.location import is_kafka
from novate_events.ids import member_of

Role = Literal["operator", "bank", "auditor", "member", "client", "venue", "market_data"]
ROLES: tuple[Role, ...] = get_args(Role)
FILE = "tokens.sqlite"

_SCHEMA = """create table if not exists tokens (
    id text primary key, digest text not null unique, name text not null, role text not null,
    scope text not null, created text not null, expires text, revoked text)"""
_LOG = """create table if not exists log (
    at text not null, action text not null, token text not null, by text not null)"""


class Principal(Struct, frozen=True):
    """A person or a service. `scope` is a member's code, a client's account or a bank's BIC."""

    name: str
    role: Role
    scope: str = ""

    @property
    def actor(self) -> str:
        return f"{self.role}:{self.name}"

    @property
    def is_limited_bank(self) -> bool:
        return self.role == "bank" and bool(self.scope)

    @property
    def party(self) -> str:
        """With whom it shares a turn at the server: a member's people and clients are one."""
        return member_of(self.scope) if self.role in ("member", "client") else self.name

    @property
    def prefix(self) -> str:
        """What its command ids begin with. A member's people share theirs."""
        return f"{self.scope if self.role == 'member' else self.name}:"


Witness = Callable[[dict[str, Any]], None]
"""Is told of a token, as `Tokens.listed` gives it."""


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

    def create(
        self,
        who: Principal,
        days: int | None = None,
        *,
        by: str = "",
        witness: Witness | None = None,
    ) -> tuple[str, str]:
        """A new token's id, and the token, which cannot be read back later.

        If the `witness` raises, the token is revoked before anybody has seen it.
        """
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
            _log(sql, "created", name, by)
        try:
            if witness:
                witness(next(row for row in self.listed() if row["id"] == name))
        except BaseException:
            self.revoke(name, by=by)
            raise
        return name, token

    def revoke(self, which: str, *, by: str = "") -> int:
        """Revoke the token with this id, or all of this name. Return how many were still good."""
        if not any(which in (row["id"], row["name"]) for row in self.listed()):
            raise InputError(f"no token has the id or name {which[:60]!r}")
        change = "update tokens set revoked = ? where ? in (id, name) and revoked is null"
        with self._opened() as sql:
            now = _stamp(datetime.now(UTC))
            revoked = sql.execute(f"{change} returning id", (now, which)).fetchall()
            for row in revoked:
                _log(sql, "revoked", row["id"], by)
        return len(revoked)

    def history(self) -> list[dict[str, Any]]:
        """Each making and revoking, oldest first, and who did it."""
        if not self._select("select 1 from sqlite_master where name = 'log'"):
            return []
        query = (
            "select at, action, token, name, role, scope, by "
            "from log join tokens on token = id order by log.rowid"
        )
        return [dict(row) for row in self._select(query)]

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


def user() -> str:
    """The operating system's name for whoever runs this process."""
    try:
        return re.sub(r"[^\w.@-]", "_", getpass.getuser())[:60]
    except (KeyError, OSError):
        return f"uid-{os.getuid()}"


def _log(sql: sqlite3.Connection, action: str, token: str, by: str) -> None:
    entry = _stamp(datetime.now(UTC)), action, token, by or user()
    sql.execute(_LOG)
    sql.execute("insert into log values (?, ?, ?, ?)", entry)


def _stamp(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds")
