"""Writes the holidays with which new ledgers begin: `python -m tools.holidays`.

Run it after raising QuantLib or `holidays`, and read the difference. No ledger that exists changes.
"""

import warnings
from datetime import date
from importlib.metadata import version
from pathlib import Path

import holidays
import QuantLib as ql

from novate_events.calendars import FIRST_DAY, LAST_DAY, CentreCalendar

FILE = Path(__file__).parent.parent / "services/novate/rulebooks/centres.toml"

# QuantLib knows the markets' own rules, as CLASS or CLASS.MARKET.
QUANTLIB = {
    "AUSY": "Australia", "BRBD": "Brazil", "BRSP": "Brazil", "CATO": "Canada",
    "CHZU": "Switzerland", "CLSA": "Chile", "CNBE": "China.IB", "CZPR": "CzechRepublic",
    "DKCO": "Denmark", "EUTA": "TARGET", "GBLO": "UnitedKingdom", "HKHK": "HongKong",
    "HUBU": "Hungary", "IDJA": "Indonesia", "ILTA": "Israel", "INMU": "India", "ISRE": "Iceland",
    "JPTO": "Japan", "KRSE": "SouthKorea.Settlement", "MXMC": "Mexico", "NOOS": "Norway",
    "NZAU": "NewZealand.Auckland", "NZWE": "NewZealand", "PLWA": "Poland", "RUMO": "Russia",
    "SEST": "Sweden", "SGSI": "Singapore", "THBA": "Thailand", "TWTA": "Taiwan",
    "USGS": "UnitedStates.SOFR", "USNY": "UnitedStates.FederalReserve", "ZAJO": "SouthAfrica",
}  # fmt: skip

# It lists lunar and decreed holidays only for past years, and lacks some countries. The package
# `holidays` adds those: by country, subdivision, category besides the public one, and first year.
ADDED = {
    "CNBE": ("CN", None, None, 2002),
    "COBO": ("CO", None, None, 2002),
    "HKHK": ("HK", None, "optional", 2002),
    "HUBU": ("HU", None, None, 2002),
    "IDJA": ("ID", None, None, 2002),
    "ILTA": ("IL", None, None, 2002),
    "INMU": ("IN", "MH", None, 2026),
    "KRSE": ("KR", None, "bank", 2002),
    "MYKL": ("MY", "KUL", None, 2002),
    "PELI": ("PE", None, None, 2002),
    "PHMA": ("PH", None, None, 2002),
    "PLWA": ("PL", None, None, 2002),
    "RUMO": ("RU", None, None, 2002),
    "SGSI": ("SG", None, None, 2002),
    "THBA": ("TH", None, "bank", 2002),
    "TWTA": ("TW", None, None, 2002),
}


def from_quantlib(name: str) -> list[date]:
    kind, *market = name.split(".")
    country = getattr(ql, kind)
    calendar = country(*(getattr(country, each) for each in market))
    days = calendar.holidayList(ql.Date.from_date(FIRST_DAY), ql.Date.from_date(LAST_DAY))
    return [day.to_date() for day in days]


def calendar_of(centre: str) -> CentreCalendar:
    sources, days = [], []
    if centre in QUANTLIB:
        sources.append(QUANTLIB[centre])
        days += from_quantlib(QUANTLIB[centre])
    if centre in ADDED:
        country, subdivision, category, first = ADDED[centre]
        sources.append(f"holidays.{country}")
        listed = holidays.country_holidays(
            country,
            subdiv=subdivision,
            years=range(first, LAST_DAY.year + 1),
            categories=("public", category) if category else None,
        )
        days.extend(listed)
    return CentreCalendar.of(" and ".join(sources), (day for day in days if day.weekday() < 5))


def as_toml(calendars: dict[str, CentreCalendar]) -> str:
    return "".join(
        f"\n[{centre}]\nsource = '{calendar.source}'\ngaps = '{calendar.gaps}'\n"
        for centre, calendar in sorted(calendars.items())
    )


def main() -> None:
    # India's lunar holidays end in 2035, which the docs say.
    warnings.filterwarnings("ignore", "Requested Holidays are available only")
    heading = (
        f"# Written by tools/holidays.py from QuantLib {ql.__version__} and holidays "
        f"{version('holidays')}.\n# CentreCalendar says how to read `gaps`.\n"
    )
    FILE.write_text(heading + as_toml({each: calendar_of(each) for each in QUANTLIB | ADDED}))


if __name__ == "__main__":
    main()
