"""The margin model on a file of exchange rates: a forward on one dollar, bought and sold daily."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import msgspec

from novate.backtest.findings import Backtest, judged
from novate.backtest.results import LONGEST_GAP, Day, require_confidence
from novate.errors import InputError
from novate.gateways.files import each_command
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import FilePath, Source
from novate_events.base import Command
from novate_events.forwards import DOLLAR, pair_of
from novate_events.market import SetPrices
from novate_events.money import ONE
from novate_events.parsing import in_plain_words
from novate_events.rulebook import Parameters

MAX_RATES = 500_000

_OF_THE_MODEL = (
    "scenario_count",
    "scenario_horizon_days",
    "scenario_decay",
    "margin_confidence",
    "margin_multiplier",
    "floor_days",
    "least_fx_move",
)

Rates = list[tuple[date, float]]


def backtest_history(
    file: FilePath | Source,
    *,
    currencies: Collection[str] = (),
    parameters: Mapping[str, object] | None = None,
    confidence: float = 0.995,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Backtest:
    """Backtest the margin on each currency against the dollar, on a file of rates per euro.

    The file is the ECB's history, or any that `read_commands` turns into `set_prices`; `options`
    are that function's. `parameters` change the model's defaults, as in `set_parameters`.
    """
    require_confidence(confidence)
    model, reading = _model(parameters or {}), Options(**options)
    name = file.name if isinstance(file, Source) else str(file)
    histories = _per_dollar(name, each_command(file, reading))
    wanted = list(dict.fromkeys(each.upper() for each in currencies)) or sorted(histories)
    if unknown := [each for each in wanted if each not in histories]:
        known = ", ".join(sorted(histories))
        raise InputError(f"{name}: has no rates of {unknown[0][:20]!r} per dollar; it has {known}")
    series: dict[str, list[Day]] = {}
    needed = f"{model.scenario_count + 2 * model.scenario_horizon_days} business days in a row"
    for done, currency in enumerate(wanted, 1):
        if days := [pair for run in _unbroken(histories[currency]) for pair in _days(run, model)]:
            series[f"{pair_of(currency)} bought"] = [bought for bought, _ in days]
            series[f"{pair_of(currency)} sold"] = [sold for _, sold in days]
        elif currencies:
            raise InputError(f"{name}: {currency} does not have rates for {needed}")
        else:
            reading.warn(f"{name}: {currency} is left out, as it does not have {needed}")
        if progress:
            progress(done, len(wanted))
    if not series:
        raise InputError(f"{name}: no currency has rates for {needed}")
    return judged(series, model.scenario_horizon_days, confidence)


def _model(given: Mapping[str, object]) -> Parameters:
    if unknown := [name for name in given if name not in _OF_THE_MODEL]:
        known = ", ".join(_OF_THE_MODEL)
        raise InputError(f"{unknown[0][:60]!r} is no parameter of the model; these are: {known}")
    try:
        return msgspec.convert(dict(given), Parameters, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(str(in_plain_words(error))) from None


def _per_dollar(name: str, commands: Iterable[Command]) -> dict[str, Rates]:
    histories: dict[str, dict[date, float]] = {}
    count = 0
    for each in commands:
        if isinstance(each, SetPrices) and each.observed and DOLLAR in each.fx:
            if (count := count + len(each.fx)) > MAX_RATES:
                raise InputError(f"{name}: has more than {MAX_RATES:,} rates. Give fewer days.")
            for currency, rate in {"EUR": ONE, **each.fx}.items():
                per_dollar = float(rate) / float(each.fx[DOLLAR])
                histories.setdefault(currency, {})[each.observed] = per_dollar
    if not histories:
        raise InputError(f"{name}: has no dated rates per euro that include the dollar's")
    return {each: sorted(rates.items()) for each, rates in histories.items() if each != DOLLAR}


def _unbroken(rates: Rates) -> Iterator[Rates]:
    """A currency that went unquoted for long starts afresh, or the gap would pass for one day."""
    start = 0
    for end in range(1, len(rates)):
        if rates[end][0] - rates[end - 1][0] > LONGEST_GAP:
            yield rates[start:end]
            start = end
    yield rates[start:]


def _days(rates: Rates, model: Parameters) -> Iterator[tuple[Day, Day]]:
    """The buyer's day and the seller's. Each margin knows only the rates up to its own day."""
    import numpy

    from novate.risk.scenarios import margin_returns, tail_size

    levels, horizon = numpy.array([rate for _, rate in rates]), model.scenario_horizon_days
    needed, tail = model.scenario_count + horizon, tail_size(model)
    known, scale = max(needed, model.floor_days + 1), float(model.margin_multiplier) / tail
    for today in range(needed - 1, len(rates) - horizon):
        past = levels[max(0, today + 1 - known) : today + 1]
        moves = numpy.sort(margin_returns(past, model, model.least_fx_move))
        (day, struck), (_, later) = rates[today], rates[today + horizon]
        gain = (later - struck) / later
        yield (
            Day(day, margin=max(0.0, -float(moves[:tail].sum()) * scale), loss=-gain),
            Day(day, margin=max(0.0, float(moves[-tail:].sum()) * scale), loss=gain),
        )
