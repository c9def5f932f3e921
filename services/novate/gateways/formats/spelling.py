"""Numbers, dates and times as people write them. What could be read two ways is an error."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import cached_property
from typing import TypeVar
from zoneinfo import ZoneInfo

from novate.errors import InputError
from novate.gateways.formats.cells import Figure, Row
from novate.gateways.formats.omissions import quoted as quoted
from novate.gateways.formats.options import Options
from novate.gateways.formats.tables import Table

T = TypeVar("T")

_LONGEST = 80
_SIGNS = {"€": "EUR", "£": "GBP", "$": "USD", "¥": "JPY"}
_UNIT = re.compile(r"[€£$¥]|(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])")
_PLAIN = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d{1,30}(?:\.\d{1,30})?", re.ASCII)
_NUMBER = {
    style: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}](\d*))?(?:[eE]([-+]?\d{{1,2}}))?",
        re.ASCII,
    )
    for style, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "january janvier januar", "february février februar", "march mars märz mrz",
            "april avril", "may mai", "june juin juni", "july juillet juli", "august août",
            "september septembre", "october octobre oktober", "november novembre",
            "december décembre dezember",
        ),
        1,
    )
    for name in names.split()
}  # fmt: skip
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_CLOCK = re.compile(
    r"(.+?)(?:T|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([AP]M)?"
    r" ?(Z|UTC|GMT|(?:UTC|GMT)?([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"([2-9]\d{4}|1[01]\d{4})(?:[.,](\d+))?")
_SERIAL_ZERO = date(1899, 12, 30)


class Spelling:
    """Reads the cells of one table. Each method raises `ValueError` with the cause.

    A cell such as `1.234` or `03/04/2025` follows the option, or else the other cells of the
    columns `numbers` or `dates`, if those that can be read only one way all agree.
    """

    def __init__(
        self,
        table: Table | None,
        options: Options,
        numbers: Iterable[int | None] = (),
        dates: Iterable[int | None] = (),
    ) -> None:
        self._table, self._options = table or Table("", lambda: iter(()), bool, Options()), options
        self._numbers, self._dates = list(numbers), list(dates)

    def cell(self, read: Callable[[str], T], row: Row, column: int) -> T:
        """Read a cell with one of the methods below, naming the cell if that fails."""
        try:
            return read(row.cells[column])
        except ValueError as error:
            raise self._table.fault(row, column, str(error)) from None

    def number(self, text: str) -> Decimal:
        if isinstance(text, Figure):
            return Decimal(text[:-1]).scaleb(-2) if text.endswith("%") else Decimal(text)
        if self._options.decimal != "comma" and _PLAIN.fullmatch(text):
            return Decimal(text)
        readings = _numbers(text)
        if not readings:
            raise ValueError(f"{quoted(text)} is not a number, such as 1250.50")
        if self._options.decimal:
            if self._options.decimal not in readings:
                raise ValueError(f"{quoted(text)} does not fit --decimal {self._options.decimal}")
            return readings[self._options.decimal]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        if self._decimal is None:
            large, small = sorted(readings.values(), key=abs, reverse=True)
            advice = "Pass --decimal comma or --decimal point."
            raise ValueError(f"{quoted(text)} could be {large} or {small}. {advice}")
        return readings[self._decimal]

    def day(self, text: str) -> date:
        day, clock, _ = self._day_and_time(text)
        if clock is not None and clock != time():
            raise ValueError(f"{quoted(text)} has a time of day, where a date is wanted")
        return day

    def moment(self, text: str) -> datetime:
        day, clock, zone = self._day_and_time(text)
        if clock is None:
            raise ValueError(f"{quoted(text)} has no time of day, as in 2025-06-02T08:05:00+02:00")
        if zone is not None:
            return datetime.combine(day, clock, zone)
        if self._options.zone is None:
            raise ValueError(f"{quoted(text)} has no offset. Pass --zone, such as Europe/Paris.")
        local = datetime.combine(day, clock, zone_named(self._options.zone))
        if local.utcoffset() != local.replace(fold=1).utcoffset():
            raise ValueError(f"{quoted(text)} falls in a change of the clocks. Give its offset.")
        return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()))

    def _day_and_time(self, text: str) -> tuple[date, time | None, tzinfo | None]:
        written, clock, zone = _split_time(text)
        readings = _days(written)
        if not readings:
            raise ValueError(f"{quoted(text)} is not a date, such as 2025-06-02")
        order: str | None = self._options.dates
        if order and order not in readings:
            raise ValueError(f"{quoted(text)} does not fit --dates {order}")
        if not order and len(set(readings.values())) == 1:
            return next(iter(readings.values())), clock, zone
        order = order or ("dmy" if "." in written else self._order)
        if order is None:
            one, other = (f"{day.day} {day:%B %Y}" for day in readings.values())
            advice = "Pass --dates dmy or --dates mdy."
            raise ValueError(f"{quoted(text)} could be {one} or {other}. {advice}")
        return readings[order], clock, zone

    @cached_property
    def _decimal(self) -> str | None:
        typed = (cell for cell in self._cells(self._numbers) if not isinstance(cell, Figure))
        return _agreed(map(_numbers, typed))

    @cached_property
    def _order(self) -> str | None:
        written = (m[1] if (m := _CLOCK.fullmatch(c)) else c for c in self._cells(self._dates))
        return _agreed(map(_days, written))

    def _cells(self, columns: list[int | None]) -> Iterator[str]:
        for row in self._table.stream():
            cells = (row.cells[column] for column in columns if column is not None)
            yield from (cell for cell in cells if len(cell) <= _LONGEST)


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--zone: no time zone is called {name!r}; try Europe/Paris") from None


def unit_of(text: str) -> str | None:
    """The currency that is written in a cell beside its number, if any."""
    found = _UNIT.search(getattr(text, "unit", "") or text)
    return _SIGNS.get(found[0], found[0]) if found else None


def _agreed(all_readings: Iterable[dict[str, T]]) -> str | None:
    styles = {next(iter(readings)) for readings in all_readings if len(readings) == 1}
    return styles.pop() if len(styles) == 1 else None


def _numbers(text: str) -> dict[str, Decimal]:
    """What a text means with a decimal point and with a decimal comma, where it fits them."""
    if len(text) > _LONGEST:
        return {}
    if _PLAIN.fullmatch(text):
        return dict.fromkeys(("point",) if "." in text else _NUMBER, Decimal(text))
    text = _UNIT.sub("", text, count=1).replace("\u2019", "'").strip()
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    sign = ""
    if text.startswith("(") and text.endswith(")"):
        sign, text = "-", text[1:-1]
    elif text.startswith(("-", "+")):
        sign, text = text[0], text[1:]
    elif text.endswith("-"):
        sign, text = "-", text[:-1]
    shift = -2 if text.endswith("%") else 0
    text, readings = text.removesuffix("%").strip(), {}
    for style, pattern in _NUMBER.items():
        if (found := pattern.fullmatch(text)) and (found[1] or found[2]):
            whole, power = re.sub(r"\D", "", found[1]), int(found[3] or 0) + shift
            number = Decimal(f"{sign}0{whole}.{found[2] or ''}E{power}")
            readings[style] = Decimal(f"{number:f}")
    return readings


def _split_time(text: str) -> tuple[str, time | None, tzinfo | None]:
    if (serial := _SERIAL.fullmatch(text)) and serial[2]:
        seconds = min(round(float(f"0.{serial[2]}") * 86_400), 86_399)
        return serial[1], time(seconds // 3600, seconds // 60 % 60, seconds % 60), None
    found = _CLOCK.fullmatch(text) if len(text) <= _LONGEST else None
    if not found:
        return text, None, None
    written, hours, minutes, second, fraction, half, named, sign, ahead, more = found.groups()
    hour = int(hours)
    if half and hour <= 12:
        hour = hour % 12 + (12 if half.upper() == "PM" else 0)
    try:
        clock = time(hour, int(minutes), int(second or 0), int((fraction or "").ljust(6, "0")[:6]))
        if not sign:
            return written, clock, UTC if named else None
        offset = timedelta(hours=int(ahead), minutes=int(more or 0))
        return written, clock, timezone(-offset if sign == "-" else offset)
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a time of day") from None


def _days(text: str) -> dict[str, date]:
    """What a text means with the day first and with the month first, where it fits them."""
    if len(text) > _LONGEST:
        return {}
    if _SERIAL.fullmatch(text) and text.isdigit():
        return dict.fromkeys(("dmy", "mdy"), _SERIAL_ZERO + timedelta(int(text)))
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th|er)\b", "", _WEEKDAY.sub("", text.lower()))
    parts = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if re.fullmatch(r"[0-9]{8}", text):
        parts = [text[:4], text[4:6], text[6:]]
    if len(parts) != 3:
        return {}
    a, b, c = parts
    if len(a) == 4 and a.isdigit():
        orders = {"dmy": (a, b, c), "mdy": (a, b, c)}
    elif a.isdigit() and b.isdigit():
        orders = {"dmy": (c, b, a), "mdy": (c, a, b)}
    else:
        orders = dict.fromkeys(("dmy", "mdy"), (c, b, a) if a.isdigit() else (c, a, b))
    return {order: day for order, ymd in orders.items() if (day := _date(*ymd))}


def _date(year: str, month: str, day: str) -> date | None:
    named = {n for name, n in _MONTHS.items() if len(month) > 2 and name.startswith(month)}
    if len(year) not in (2, 4):
        return None
    try:
        number = named.pop() if len(named) == 1 else int(month)
        return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except (ValueError, OverflowError):
        return None
