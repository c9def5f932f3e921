"""Read-only SQL over a moment's tables, and Parquet. DuckDB does both, on a copy of the rows."""

import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb

from novate.audit.tables import POSTINGS, Tables, quoted, table_names
from novate.errors import InputError, UnavailableError
from novate.views.filters import projection_named
from novate.views.moments import AsOf
from novate.views.reading import View

MAX_QUERY = 100_000
MAX_ROWS = 1_000_000
_CATALOGUE = re.compile(r"show\s+(all\s+)?tables|information_schema|duckdb_(tables|columns)", re.I)


class Session:
    """A private database that can reach no file outside its scratch folder, and no network."""

    def __init__(self, tables: Tables, moment: AsOf, zone: ZoneInfo, scratch: Path) -> None:
        self._tables, self._moment, self._zone, self._scratch = tables, moment, zone, scratch
        self._database = duckdb.connect()
        settings = {
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "python_enable_replacements": False,
            "enable_progress_bar": False,
            "timezone": zone.key,
            "temp_directory": str(scratch / "spill"),
            "allowed_directories": [str(scratch)],
            "enable_external_access": False,
            "lock_configuration": True,
        }
        for name, value in settings.items():
            self._database.execute(f"set {name} = ?", [value])

    def close(self) -> None:
        self._database.close()

    def answer(self, query: str) -> View:
        self._prepare(query)
        cursor = self._database.execute(query)
        names = [column[0] for column in cursor.description or ()]
        found = cursor.fetchmany(MAX_ROWS + 1)
        if len(found) > MAX_ROWS:
            raise InputError(f"the answer has over {MAX_ROWS:,} rows; write it to Parquet instead")
        columns = _distinct(names)
        rows = [dict(zip(columns, map(self._local, row), strict=True)) for row in found]
        return View(self._moment, columns, rows)

    def write_answer(self, query: str, file: Path) -> None:
        _require_free(file)
        self._prepare(query)
        self._database.sql(query).to_table("_answer")
        self._deliver({self._parquet("_answer", 0): file})

    def write_tables(self, names: Collection[str], folder: Path) -> list[Path]:
        """A file for each table. None appears until all have been made."""
        named = (name if name == POSTINGS else projection_named(name).name for name in names)
        files = {name: folder / f"{name}.parquet" for name in list(named) or table_names()}
        for file in files.values():
            _require_free(file)
        drafts = {}
        for number, (name, file) in enumerate(files.items()):
            self._tables.load(name, self._database, self._scratch)
            drafts[self._parquet(name, number)] = file
            self._database.execute(f"drop table {quoted(name)}")
        self._deliver(drafts)
        return list(files.values())

    def _prepare(self, query: str) -> None:
        if len(query) > MAX_QUERY:
            raise InputError(f"a query has at most {MAX_QUERY:,} characters")
        query.encode()  # Bytes that are not text have an error of their own.
        statements = self._database.extract_statements(query)
        if [each.type for each in statements] != [duckdb.StatementType.SELECT]:
            raise InputError("give one query that only reads, such as `select * from balances`")
        # Only what the query may mean is folded and loaded.
        words, wants_all = set(re.findall(r"\w+", query.lower())), _CATALOGUE.search(query)
        for name in table_names():
            if wants_all or name.lower() in words:
                self._tables.load(name, self._database, self._scratch)

    def _parquet(self, table: str, number: int) -> Path:
        draft, moment = self._scratch / f"{number}.parquet", self._moment
        stamp = f"{{as_of_seq: '{moment.seq}', as_of_at: '{moment.at.isoformat()}'}}"
        options = f"format parquet, compression zstd, kv_metadata {stamp}"
        self._database.execute(f"copy {quoted(table)} to ? ({options})", [str(draft)])
        return draft

    def _deliver(self, drafts: dict[Path, Path]) -> None:
        made: list[Path] = []
        try:
            for draft, file in drafts.items():
                file.parent.mkdir(parents=True, exist_ok=True)
                with draft.open("rb") as source, file.open("xb") as target:
                    made.append(file)
                    shutil.copyfileobj(source, target)
        except OSError as error:
            for each in made:
                each.unlink()
            raise UnavailableError(f"{file}: {error.strerror}") from None

    def _local(self, cell: object) -> object:
        return cell.astimezone(self._zone) if isinstance(cell, datetime) and cell.tzinfo else cell


@contextmanager
def session(tables: Tables, moment: AsOf, zone: ZoneInfo) -> Iterator[Session]:
    try:
        with (
            tempfile.TemporaryDirectory(prefix="novate-sql-") as scratch,
            closing(Session(tables, moment, zone, Path(scratch))) as opened,
        ):
            yield opened
    except duckdb.CatalogException as error:
        cause = str(error).partition("\n")[0]
        hint = " `novate show` lists the views, and there is also postings."
        raise InputError(cause + hint if "Table" in cause else str(error)) from None
    except (duckdb.OutOfMemoryException, duckdb.IOException) as error:
        raise UnavailableError(str(error)) from None
    except duckdb.Error as error:
        raise InputError(str(error)) from None


def _require_free(file: Path) -> None:
    if file.exists():
        raise InputError(f"{file} exists already; name another place")


def _distinct(names: list[str]) -> tuple[str, ...]:
    """A join may give two columns one name. The later gets a number."""
    columns: list[str] = []
    for name in names:
        column, number = name, 0
        while column in columns:
            number += 1
            column = f"{name}_{number}"
        columns.append(column)
    return tuple(columns)
