"""Telling from a table's header whose layout it has."""

from collections.abc import Iterable, Iterator, Sequence

from msgspec.structs import replace

from novate.errors import InputError
from novate.gateways.commands import rows
from novate.gateways.commands.calendars import whole_calendars
from novate.gateways.commands.drafts import Draft, draft_of
from novate.gateways.dtcc import credit, dissemination
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source
from novate.gateways.formats.tables import Table, read_table
from novate.gateways.market import bonds, rates, series
from novate_events.base import Command

_Day = tuple[int, dict[str, int], list[Command]]
"""How many of a DTCC file's rows are trades, why the others are skipped, and the commands."""

_STAND_INS = tuple(f"party:dtcc-{number}" for number in range(1, 5))


def table_drafts(source: Source, options: Options, text: str | None = None) -> Iterator[Draft]:
    table = read_table(source, options, _is_heading, text)
    yield from _drafts(table, options)
    table.omissions.tell(options.warn)


def _drafts(table: Table, options: Options) -> Iterable[Draft]:
    for is_layout, read in _PUBLISHED:
        if is_layout(table):
            if read not in _HISTORIES:
                options.tell_unbounded(table.name)
            return (d for d in read(table, options) if options.type in (None, d.fields["type"]))
    if table.keys and not any(map(_is_heading, table.keys)) and not options.type:
        cause = "this is neither JSON nor XML, and no row names the columns, such as type and id"
        raise InputError(f"{table.name}, line {table.header.number}: {cause}")
    options.tell_unbounded(table.name)
    return whole_calendars(rows.row_drafts(table, options), options)


def _is_heading(name: str) -> bool:
    return any(module.is_heading(name) for module in (dissemination, rates, series, bonds, rows))


def _dtcc(table: Table, options: Options) -> Iterator[Draft]:
    accounts = options.accounts or _STAND_INS
    read = _ASSET_CLASSES.get(dissemination.asset_class(table))
    if read is None and table.rows:
        raise InputError(
            f"{table.name}: of DTCC's files, those for credit, rates and forex are read"
        )
    trades, skipped, commands = (read or _credit)(table, options, accounts)
    reasons = "".join(f"; {reason}: {count:,}" for reason, count in skipped.items())
    if not trades:
        raise InputError(f"{table.name}: no trade to clear in {len(table.rows):,} rows{reasons}")
    if options.type and all(c.__struct_config__.tag != options.type for c in commands):
        raise InputError(f"--type: {table.name} gives no {options.type}")
    options.warn(f"{table.name}: {trades:,} trades in {len(table.rows):,} rows{reasons}")
    options.warn(
        f"{table.name}: the file names no parties, so seed {options.seed} draws them from "
        + (f"{len(accounts)} accounts" if options.accounts else f"{', '.join(accounts)}")
        + ("" if options.accounts else ". Name accounts with --account, or set those aliases.")
    )
    commands.sort(key=lambda c: c.at or 0)
    # Other ids without times, so that having sent them to a wall clock does not use up the ids.
    suffix = "-untimed" * ("at" in options.ignore) + (options.batch and f"-{options.batch}")
    return (draft_of(f"{table.name}, {c.id}", replace(c, id=c.id + suffix)) for c in commands)


def _credit(table: Table, options: Options, accounts: Sequence[str]) -> _Day:
    file = credit.credit_trades(table, options)
    trades = credit.trade_commands(file.trades, accounts, options.seed)
    return len(file.trades), file.skipped, [*trades, *credit.closing_quotes(file.trades)]


def _swaps(table: Table, options: Options, accounts: Sequence[str]) -> _Day:
    # Late, so that other tables are read without loading the rates models.
    from novate.gateways.dtcc import rates as dtcc_rates

    file = dtcc_rates.rates_trades([table], options)
    trades = dtcc_rates.trade_commands(file.trades, accounts, options.seed)
    options.warn(
        f"{table.name}: the file gives no calendars or lags, so each index's own are assumed. "
        "Indices named as A vs B are those of legs 1 and 2, unless the resets tell otherwise. "
        "The curves are fitted to its trades: pass --type submit_trade to leave them out."
    )
    return len(file.trades), file.skipped, [*trades, *dtcc_rates.closing_curves(file)]


def _forex(table: Table, options: Options, accounts: Sequence[str]) -> _Day:
    # Late, so that other tables are read without loading this reader.
    from novate.gateways.dtcc import forex as dtcc_forex

    found, skipped = dtcc_forex.forwards(table, options)
    trades = dtcc_forex.trade_commands(found, accounts, options.seed)
    options.warn(
        f"{table.name}: the file gives no valuation dates, so two business days before settlement "
        "is assumed. The curves are from its trades: pass --type submit_trade to leave them out."
    )
    return len(found), skipped, [*trades, *dtcc_forex.closing_curves(found)]


_ASSET_CLASSES = {"CR": _credit, "IR": _swaps, "FX": _forex}
_HISTORIES = series.observations, rates.short_term_rate, rates.reference_rates
_PUBLISHED = (
    (lambda table: table.has(dissemination.HEADINGS[0]), _dtcc),
    (bonds.is_eligible_assets, bonds.eligible_assets),
    (bonds.is_gilts, bonds.gilts),
    (bonds.is_treasuries, bonds.treasuries),
    (series.is_series, series.observations),
    (rates.is_short_term_rate, rates.short_term_rate),
    (rates.is_reference_rates, rates.reference_rates),
)
