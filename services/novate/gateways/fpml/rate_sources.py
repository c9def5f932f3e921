"""The sources of settlement rates, which a message may name by the code after the slash alone."""

from novate.gateways.formats.markup import Node

# From FpML's scheme of settlement rate options. Where a source was renamed, this is its later name.
_SOURCES = (
    "BRL.PTAX/BRL09", "CLP.DOLAR.OBS/CLP10", "CNY.SAEC/CNY01", "COP.TRM/COP02", "IDR.ABS/IDR01",
    "IDR.JISDOR/IDR04", "IDR.VWAP/IDR03", "INR.FBIL/INR01", "KRW.KEBEY/KRW01", "KRW.KFTC18/KRW02",
    "MYR.ABS/MYR01", "MYR.KL.REF/MYR04", "MYR.PPKM/MYR03", "PEN.INTERBANK.AVE/PEN05",
    "PEN.WT.AVE/PEN03", "PHP.BAPPESO/PHP06", "PHP.PHPESO/PHP01", "RUB.CME-EMTA/RUB03",
    "THB.VWAP/THB01", "TWD.TAIFX1/TWD03",
)  # fmt: skip
_BY_CODE = {name.rpartition("/")[2]: name for name in _SOURCES}


def source_named(written: Node, *, strict: bool = True) -> str | None:
    """The full name, under which the ledger keeps the source's fixings.

    Unless `strict`, a name that is not known is kept as it is written.
    """
    name = written.text()
    if "/" in name or not name:
        return name or None
    if name.upper() not in _BY_CODE and strict:
        raise written.fault(
            f"{name[:40]!r} is no code that is known here: give the full name, as in {_SOURCES[9]}"
        )
    return _BY_CODE.get(name.upper(), name)
