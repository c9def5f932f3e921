"""Comparing a projection's new version with the one in use, before it is swapped in."""

from msgspec import Struct

from novate.audit.difference import Change, compare
from novate.errors import InputError
from novate.journal.sqlite import RecordFile
from novate.views.filters import Filter, known_projections, projection_named
from novate.views.moments import AsOf
from novate.views.readable import Where
from novate.views.reader import Reader
from novate.views.reading import rows_at
from novate_projections.fold import NEXT


class Comparison(Struct, frozen=True):
    """How the new version's rows differ, in the columns that both have. Pairs are old and new."""

    as_of: AsOf
    versions: tuple[int, int]
    rows: tuple[int, int]
    added_columns: list[str]
    removed_columns: list[str]
    changes: list[Change]


def compare_versions(
    reader: Reader, journal: RecordFile, moment: AsOf, view: str, where: Where
) -> Comparison:
    old = projection_named(view)
    if (new := known_projections().get(view + NEXT)) is None:
        raise InputError(
            f"only version {old.version} of {view} is loaded; name the module of a higher one in "
            "NOVATE_PROJECTIONS too"
        )
    sides = []
    for projection in (old, new):
        wanted = Filter(projection, where)
        with reader.table(journal, projection, moment.seq) as table:
            sides.append(list(rows_at(table, journal, moment.seq, wanted)))
    was, now = old.row.__struct_fields__, new.row.__struct_fields__
    return Comparison(
        as_of=moment,
        versions=(old.version, new.version),
        rows=(len(sides[0]), len(sides[1])),
        added_columns=[column for column in now if column not in was],
        removed_columns=[column for column in was if column not in now],
        changes=compare(view, *sides),
    )
