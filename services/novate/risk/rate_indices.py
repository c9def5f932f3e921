"""The floating rate indices that the swap model knows, and the names that messages give them."""

import re
from functools import lru_cache
from typing import NamedTuple

from novate.risk.errors import ModelError


class Index(NamedTuple):
    """A term index has a usual `tenor` and `lag`. An overnight one has none, and is compounded.

    `decimals` is the precision to which ISDA's definitions round the compounded rate. A
    price index is published monthly: its `lag` is in months, and it may be usual to interpolate.
    """

    name: str
    centre: str
    year_days: int
    aliases: str = ""
    tenor: str | None = None
    lag: int = 0
    decimals: int = 7
    is_price: bool = False
    is_interpolated: bool = False

    @property
    def currency(self) -> str:
        return currency_of_curve(self.name)


def currency_of_curve(name: str) -> str:
    """The name of a curve, or of the index that it projects, starts with its currency."""
    return name[:3]


# The first of each currency is the one whose curve discounts it.
INDICES = (
    Index("AUD-AONIA", "AUSY", 365, decimals=6),
    Index("AUD-BBSW", "AUSY", 365, aliases="AUD-BBR-BBSW", tenor="6M"),
    Index("BRL-CDI", "BRBD", 252, aliases="BRL-OFCDI-CETIP"),
    Index("CAD-CORRA", "CATO", 365),
    Index("CAD-CDOR", "CATO", 365, aliases="CAD-BA-CDOR", tenor="3M"),
    Index("CHF-SARON", "CHZU", 360, decimals=6),
    Index("CHF-LIBOR", "GBLO", 360, aliases="CHF-LIBOR-BBA", tenor="6M", lag=2),
    Index("CLP-ICP", "CLSA", 360, aliases="CLP-TNA"),
    Index(
        "CNY-FR007",
        "CNBE",
        365,
        aliases="CNY-CNREPOFIX=CFXS-Reuters, CNY-Fixing Repo Rate",
        tenor="7D",
        lag=1,
    ),
    Index("COP-IBR", "COBO", 360),
    Index("CZK-PRIBOR", "CZPR", 360, aliases="CZK-PRIBOR-PRBO", tenor="6M", lag=2),
    Index("CZK-CZEONIA", "CZPR", 360, decimals=6),
    Index("DKK-CIBOR2", "DKCO", 360, aliases="DKK-CIBOR2-DKNA13", tenor="6M", lag=2),
    Index("DKK-DESTR", "DKCO", 360, decimals=6),
    Index("EUR-ESTR", "EUTA", 360, aliases="EUR-EuroSTR", decimals=6),
    Index("EUR-EONIA", "EUTA", 360, decimals=6),
    Index(
        "EUR-EURIBOR",
        "EUTA",
        360,
        aliases="EUR-EURIBOR-Reuters, EUR-EURIBOR-Telerate",
        tenor="6M",
        lag=2,
    ),
    Index("EUR-LIBOR", "EUTA", 360, aliases="EUR-LIBOR-BBA", tenor="6M", lag=2),
    Index("GBP-SONIA", "GBLO", 365, aliases="GBP-WMBA-SONIA", decimals=6),
    Index("GBP-LIBOR", "GBLO", 365, aliases="GBP-LIBOR-BBA", tenor="6M"),
    Index("HKD-HIBOR", "HKHK", 365, aliases="HKD-HIBOR-HKAB, HKD-HIBOR-HIBOR=", tenor="3M"),
    Index("HKD-HONIA", "HKHK", 365, aliases="HKD-HONIX"),
    Index("HUF-BUBOR", "HUBU", 360, aliases="HUF-BUBOR-Reuters", tenor="6M", lag=2),
    Index("ILS-TELBOR", "ILTA", 365, aliases="ILS-TELBOR01-Reuters", tenor="3M", lag=2),
    Index("ILS-SHIR", "ILTA", 365),
    Index("INR-MIBOR", "INMU", 365, aliases="INR-FBIL-MIBOR", decimals=6),
    Index("JPY-TONA", "JPTO", 365, aliases="JPY-TONAR"),
    Index("JPY-LIBOR", "GBLO", 360, aliases="JPY-LIBOR-BBA", tenor="6M", lag=2),
    Index(
        "KRW-CD",
        "KRSE",
        365,
        aliases="KRW-CD 91D, KRW-CD-3220, KRW-CD-KSDA-Bloomberg",
        tenor="3M",
        lag=1,
    ),
    Index("KRW-KOFR", "KRSE", 365),
    Index("MXN-TIIE", "MXMC", 360, aliases="MXN-TIIE-Banxico", tenor="28D", lag=1),
    Index("MXN-TIIE-ON", "MXMC", 360, aliases="MXN-F-TIIE, MXN-TIIE de Fondeo"),
    Index("NOK-NIBOR", "NOOS", 360, aliases="NOK-NIBOR-NIBR, NOK-NIBOR-OIBOR", tenor="6M", lag=2),
    Index("NOK-NOWA", "NOOS", 365),
    Index("NZD-NZIONA", "NZWE", 365, decimals=6),
    Index("NZD-BKBM", "NZWE", 365, aliases="NZD-BBR-FRA, NZD-BKBM FRA", tenor="3M"),
    Index("PLN-WIBOR", "PLWA", 365, aliases="PLN-WIBOR-WIBO", tenor="6M", lag=2),
    Index("PLN-POLONIA", "PLWA", 365, decimals=6),
    Index("PLN-POLSTR", "PLWA", 365),
    Index("SEK-STIBOR", "SEST", 360, aliases="SEK-STIBOR-SIDE", tenor="3M", lag=2),
    Index("SEK-SWESTR", "SEST", 360),
    Index("SGD-SORA", "SGSI", 365, decimals=6),
    Index("SGD-SOR", "SGSI", 365, aliases="SGD-SOR-Reuters, SGD-SOR-VWAP", tenor="6M", lag=2),
    Index("THB-THOR", "THBA", 365),
    Index("THB-THBFIX", "THBA", 365, aliases="THB-THBFIX-Reuters", tenor="6M", lag=2),
    Index("TWD-TAIBOR", "TWTA", 365, aliases="TWD-TAIBOR-Reuters", tenor="3M", lag=2),
    Index("USD-SOFR", "USGS", 360),
    Index("USD-FEDFUNDS", "USNY", 360, aliases="USD-Federal Funds-OIS, USD-Federal Funds-H.15-OIS"),
    Index("USD-LIBOR", "GBLO", 360, aliases="USD-LIBOR-BBA", tenor="3M", lag=2),
    Index("ZAR-JIBAR", "ZAJO", 365, aliases="ZAR-JIBAR-SAFEX", tenor="3M"),
    Index("ZAR-ZARONIA", "ZAJO", 365, decimals=6),
    Index("EUR-EXT-CPI", "EUTA", 365, lag=3, is_price=True),
    Index("EUR-FRC-EXT-CPI", "EUTA", 365, aliases="FRC-EXT-CPI", lag=3, is_price=True),
    Index("GBP-CPI", "GBLO", 365, aliases="UK-CPI", lag=2, is_price=True),
    Index("GBP-RPI", "GBLO", 365, aliases="UK-RPI", lag=2, is_price=True),
    Index(
        "USD-CPI-U", "USNY", 365, aliases="USA-CPI-U", lag=3, is_price=True, is_interpolated=True
    ),
)
DISCOUNTING = {index.currency: index.name for index in reversed(INDICES)}


def _key(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


_BY_NAME = {
    _key(name + ending): index
    for index in INDICES
    for name in (index.name, *filter(None, index.aliases.split(",")))
    for ending in (("",) if index.tenor or index.is_price else ("", "COMPOUND", "OISCOMPOUND"))
}


@lru_cache(maxsize=1 << 10)
def index_named(name: str) -> Index | None:
    """By Novate's name or ISDA's of 2006 or 2021, whatever the case and punctuation."""
    return _BY_NAME.get(_key(name))


def index_of(name: str, currency: str) -> Index:
    index = index_named(name)
    if index is None or index.currency != currency:
        raise ModelError(f"{name} is not a known index of {currency}")
    return index


def series_named(name: str) -> str | None:
    """Novate's spelling of an index, with the tenor if it has one: `EUR-EURIBOR-6M`."""
    if index := index_named(name):
        return index.name
    stem, _, tenor = name.upper().rpartition("-")
    index = index_named(stem)
    if index and index.tenor and re.fullmatch(r"[1-9][0-9]{0,2}[DM]", tenor):
        return f"{index.name}-{tenor}"
    return None
