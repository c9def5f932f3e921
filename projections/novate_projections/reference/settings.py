"""What the house has set, one name and value to a row."""

from typing import Any

from novate_events.authority import ControlsSet
from novate_events.collateral import CurrencySubstituted
from novate_events.income import TariffSet
from novate_events.market import AdditionalHaircutSet, ConcentrationLimitSet
from novate_events.rulebook import AtypicalMarketDeclared, LedgerOpened, ParametersSet
from novate_projections.fold import Projection, Row, Rows


class Setting(Row):
    """A parameter, tariff, limit or declaration. Parameters never set have their defaults."""

    setting: str
    value: Any


SETTINGS = Projection("settings", Setting)


def _set(rows: Rows[Setting], name: str, value: object) -> None:
    rows.put(name, Setting(name, value))


@SETTINGS.on(LedgerOpened)
def _opened(rows: Rows[Setting], event: LedgerOpened) -> None:
    _set(rows, "ledger", event.ledger)
    _set(rows, "clock", event.clock)
    _set(rows, "rulebook", event.rulebook.name)


@SETTINGS.on(ParametersSet)
def _parameters(rows: Rows[Setting], event: ParametersSet) -> None:
    for name, value in event.values.items():
        _set(rows, name, value)


@SETTINGS.on(ControlsSet)
def _controls(rows: Rows[Setting], event: ControlsSet) -> None:
    _set(rows, "dual_control", event.dual)


@SETTINGS.on(TariffSet)
def _tariff(rows: Rows[Setting], event: TariffSet) -> None:
    _set(rows, f"tariff/{event.item}", str(event.rate))


@SETTINGS.on(AdditionalHaircutSet)
def _haircut(rows: Rows[Setting], event: AdditionalHaircutSet) -> None:
    _set(rows, f"additional_haircut/{event.subject}", str(event.haircut))


@SETTINGS.on(ConcentrationLimitSet)
def _limit(rows: Rows[Setting], event: ConcentrationLimitSet) -> None:
    limit = None if event.limit is None else str(event.limit)
    _set(rows, f"concentration_limit/{event.subject}", limit)


@SETTINGS.on(AtypicalMarketDeclared)
def _atypical(rows: Rows[Setting], event: AtypicalMarketDeclared) -> None:
    _set(rows, f"atypical_market/{event.first}", f"until {event.last}")


@SETTINGS.on(CurrencySubstituted)
def _substituted(rows: Rows[Setting], event: CurrencySubstituted) -> None:
    _set(rows, f"substituted/{event.old}", f"{event.rate} {event.new}")
