"""What a caller may say about a file, where the file itself leaves it open."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import date
from typing import Literal

from msgspec import Struct


def warn_in_python(message: str) -> None:
    warnings.warn(message, stacklevel=2)


class Options(Struct, frozen=True, kw_only=True):
    """The arguments of `read_commands`, which describes them."""

    type: str | None = None
    defaults: Mapping[str, str] = {}
    ignore: Collection[str] = ()
    batch: str = ""
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["dmy", "mdy"] | None = None
    zone: str | None = None
    sheet: str | None = None
    since: date | None = None
    until: date | None = None
    accounts: Sequence[str] = ()
    seed: int = 0
    warn: Callable[[str], None] = warn_in_python
    columns: Mapping[str, str] = {}

    def tell_unbounded(self, file: str) -> None:
        """For a file that is no history of rates."""
        if self.since or self.until:
            self.warn(f"{file}: all of it is read: --since and --until bound only a list of rates")
