"""Which index each leg of a rates trade pays, in either of DTCC's layouts."""

from novate.gateways.dtcc.dissemination import Dissemination, Report, SkippedError
from novate.risk.rate_indices import index_named

_LEGS = (1, 2)
_FLOATING = (
    "Floating rate payment frequency period", "Floating rate reset frequency period",
    "Floating rate day count convention",
)  # fmt: skip


def underliers(file: Dissemination, report: Report, *, is_basis: bool) -> dict[int, str]:
    """The floating legs' indices by leg.

    Since 29 January 2024 the files name them in one column, as `A vs B`, and not by leg.
    """

    def of_leg(name: str, n: int) -> str:
        return file.text(report.row, f"{name}-Leg {n}")

    together = file.text(report.row, "UPI Underlier Name")
    named = {n: name for n in _LEGS if (name := of_leg("Underlier ID", n))}
    names = [name.strip() for name in together.split(" VS ") if name.strip() not in ("", "N/A")]
    if is_basis and len(names) == 1:
        names *= 2
    if len(names) > 2:
        raise SkippedError("more than two indices")
    if len(names) > len(named):
        named = dict(zip(_LEGS, names, strict=False))
        if len(names) == 1:
            # The floating leg has a floating leg's terms, and failing those, no fixed rate.
            signs = {n: [bool(of_leg(name, n)) for name in _FLOATING] for n in _LEGS}
            named = {max(_LEGS, key=lambda n: (signs[n], not of_leg("Fixed rate", n))): names[0]}
        elif _is_turned(names, [of_leg(_FLOATING[1], n) for n in _LEGS]):
            named = dict(zip(_LEGS, names[::-1], strict=True))
    if not named or (is_basis and len(named) == 1):
        raise SkippedError("no index named")
    return named


def _is_turned(names: list[str], resets: list[str]) -> bool:
    """Whether the legs' resets show that the overnight index and the term index change places."""
    is_overnight = [bool(index and not index.tenor) for index in map(index_named, names)]
    is_daily = [unit == "DAIL" for unit in resets]
    return is_overnight[0] != is_overnight[1] and is_daily == is_overnight[::-1]
