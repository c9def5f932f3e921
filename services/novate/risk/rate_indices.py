"""The floating rate indices that the swap model knows, and the names that messages give them."""

import re
from typing import NamedTuple


class Index(NamedTuple):
    """A term index has a usual `tenor` and `lag`. An overnight one has none, and is compounded.

    `decimals` is the precision to which ISDA's definitions round the compounded rate.
    """

    name: str
    centre: str
    year_days: int
    aliases: str = ""
    tenor: str | None = None
    lag: int = 0
    decimals: int = 7

    @property
    def currency(self) -> str:
        return self.name[:3]


# The first of each currency is the one whose curve discounts it.
INDICES = (
    Index("AUD-AONIA", "AUSY", 365, decimals=6),
    Index("AUD-BBSW", "AUSY", 365, "AUD-BBR-BBSW", "6M"),
    Index("BRL-CDI", "BRBD", 252, "BRL-OFCDI-CETIP"),
    Index("CAD-CORRA", "CATO", 365),
    Index("CAD-CDOR", "CATO", 365, "CAD-BA-CDOR", "3M"),
    Index("CHF-SARON", "CHZU", 360, decimals=6),
    Index("CHF-LIBOR", "GBLO", 360, "CHF-LIBOR-BBA", "6M", 2),
    Index("CLP-ICP", "CLSA", 360, "CLP-TNA"),
    Index("COP-IBR", "COBO", 360),
    Index("CZK-PRIBOR", "CZPR", 360, "CZK-PRIBOR-PRBO", "6M", 2),
    Index("DKK-CIBOR2", "DKCO", 360, "DKK-CIBOR2-DKNA13", "6M", 2),
    Index("EUR-ESTR", "EUTA", 360, "EUR-EuroSTR", decimals=6),
    Index("EUR-EONIA", "EUTA", 360, decimals=6),
    Index("EUR-EURIBOR", "EUTA", 360, "EUR-EURIBOR-Reuters, EUR-EURIBOR-Telerate", "6M", 2),
    Index("EUR-LIBOR", "EUTA", 360, "EUR-LIBOR-BBA", "6M", 2),
    Index("GBP-SONIA", "GBLO", 365, "GBP-WMBA-SONIA", decimals=6),
    Index("GBP-LIBOR", "GBLO", 365, "GBP-LIBOR-BBA", "6M"),
    Index("HKD-HIBOR", "HKHK", 365, "HKD-HIBOR-HKAB, HKD-HIBOR-HIBOR=", "3M"),
    Index("HUF-BUBOR", "HUBU", 360, "HUF-BUBOR-Reuters", "6M", 2),
    Index("ILS-TELBOR", "ILTA", 365, "ILS-TELBOR01-Reuters", "3M", 2),
    Index("INR-MIBOR", "INMU", 365, "INR-FBIL-MIBOR", decimals=6),
    Index("JPY-TONA", "JPTO", 365, "JPY-TONAR"),
    Index("JPY-LIBOR", "GBLO", 360, "JPY-LIBOR-BBA", "6M", 2),
    Index("KRW-CD", "KRSE", 365, "KRW-CD 91D, KRW-CD-3220, KRW-CD-KSDA-Bloomberg", "3M", 1),
    Index("MXN-TIIE", "MXMC", 360, "MXN-TIIE-Banxico", "28D", 1),
    Index("NOK-NIBOR", "NOOS", 360, "NOK-NIBOR-NIBR, NOK-NIBOR-OIBOR", "6M", 2),
    Index("NZD-NZIONA", "NZWE", 365, decimals=6),
    Index("NZD-BKBM", "NZWE", 365, "NZD-BBR-FRA, NZD-BKBM FRA", "3M"),
    Index("PLN-WIBOR", "PLWA", 365, "PLN-WIBOR-WIBO", "6M", 2),
    Index("SEK-STIBOR", "SEST", 360, "SEK-STIBOR-SIDE", "3M", 2),
    Index("SGD-SORA", "SGSI", 365, decimals=6),
    Index("SGD-SOR", "SGSI", 365, "SGD-SOR-Reuters, SGD-SOR-VWAP", "6M", 2),
    Index("THB-THOR", "THBA", 365),
    Index("THB-THBFIX", "THBA", 365, "THB-THBFIX-Reuters", "6M", 2),
    Index("TWD-TAIBOR", "TWTA", 365, "TWD-TAIBOR-Reuters", "3M", 2),
    Index("USD-SOFR", "USGS", 360),
    Index("USD-FEDFUNDS", "USNY", 360, "USD-Federal Funds-OIS, USD-Federal Funds-H.15-OIS"),
    Index("USD-LIBOR", "GBLO", 360, "USD-LIBOR-BBA", "3M", 2),
    Index("ZAR-JIBAR", "ZAJO", 365, "ZAR-JIBAR-SAFEX", "3M"),
)
DISCOUNTING = {index.currency: index.name for index in reversed(INDICES)}


def _key(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name.upper())


_BY_NAME = {
    _key(name + ending): index
    for index in INDICES
    for name in (index.name, *filter(None, index.aliases.split(",")))
    for ending in (("",) if index.tenor else ("", "COMPOUND", "OISCOMPOUND"))
}


def index_named(name: str) -> Index | None:
    """By Novate's name or ISDA's of 2006 or 2021, whatever the case and punctuation."""
    return _BY_NAME.get(_key(name))


def series_named(name: str) -> str | None:
    """Novate's spelling of an index, with the tenor if it has one: `EUR-EURIBOR-6M`."""
    if index := index_named(name):
        return index.name
    stem, _, tenor = name.upper().rpartition("-")
    index = index_named(stem)
    if index and index.tenor and re.fullmatch(r"[1-9][0-9]{0,2}[DM]", tenor):
        return f"{index.name}-{tenor}"
    return None
