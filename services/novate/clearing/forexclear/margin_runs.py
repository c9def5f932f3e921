"""ForexClear's margin runs: add-ons, the excess buffer and intraday calls (FCM 2.2.13-2.2.19)."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from math import ceil

from novate.clearing.forexclear.forwards import contract_of, dates_of, forex_positions
from novate.clearing.forexclear.market import pair_terms
from novate.clearing.forexclear.settlement import fix_contracts
from novate.clearing.forexclear.state import ExcessBuffer, forex_part
from novate.clearing.kernel.book import Book
from novate.clearing.kernel.engine import on, rule, step
from novate.clearing.kernel.rejection import Rejection
from novate.clearing.kernel.state import Account
from novate.clearing.kernel.wiring import Events
from novate.clearing.margin.counting import held_back
from novate.clearing.margin.cover import assess, excess_buffer, tolerance_of
from novate.clearing.margin.initial import margin_on
from novate.clearing.margin.requirements import set_additions
from novate_events.collateral import RequirementSet
from novate_events.forwards import NonDeliverable
from novate_events.ids import member_of
from novate_events.margin_runs import (
    ElectForex,
    ExcessBufferSet,
    ForexElected,
    ForexRiskSet,
    MarginRun,
    RunKind,
    RunMargin,
    SetForexRisk,
)
from novate_events.money import ZERO, rounded, rounded_up, to_places
from novate_events.outcomes import Code

_BUFFER = "FCM 2.2.14(b)"
_CLAUSES = {
    "credit risk": "FCM 2.2.13(a)",
    "liquidity risk": "FCM 2.2.13(b)",
    "sovereign risk": "FCM 2.2.13(c)",
    "completion": "FCM 2.2.14(d)",
}


@rule(RunMargin)
def run_margin(book: Book, command: RunMargin) -> Events:
    """It is a day run while a call can be made."""
    if not forex_part(book).buffers and not any(
        forex_positions(book, a) for a in book.accounts.values()
    ):
        raise Rejection(Code.WRONG_STATE, "no account holds a ForexClear contract", "FCM 2.2.19")
    opens = book.today_at(book.rules.slots[0].opens, book.rules.slots[0].zone)
    is_day = opens <= book.now <= book.deadline("us_pps", book.today)
    yield from _run(book, "day" if is_day and book.calendar.is_open(book.today) else "night")


@step
def margin_run(book: Book, subject: str) -> Events:
    yield from _run(book, "day" if subject == "day" else "night")


@step
def last_margin_run(book: Book, subject: str) -> Events:
    yield from _run(book, "end_of_day")


def _run(book: Book, run: RunKind) -> Events:
    yield from fix_contracts(book)
    # Every hour, so a book of swaps is not searched account by account.
    is_cleared = any(isinstance(each.contract, NonDeliverable) for each in book.products.values())
    held = {n: forex_positions(book, a) if is_cleared else {} for n, a in book.accounts.items()}
    held = {name: nets for name, nets in held.items() if nets or name in forex_part(book).buffers}
    margins = {name: margin_on(book, nets.items()) for name, nets in held.items()}
    added: dict[str, dict[str, Decimal]] = {source: {} for source in _CLAUSES}
    for name, nets in held.items():
        for source, amount in _add_ons(book, book.accounts[name], nets, margins[name]):
            added[source][name] = added[source].get(name, ZERO) + rounded_up(amount, book.base)
    for source, amounts in added.items():
        yield from set_additions(book, source, amounts, _CLAUSES[source])
    yield from assess(book)
    for name, margin in margins.items():
        if run == "end_of_day":
            yield _calibrated(book, name, margin)
        yield _reported(book, book.accounts[name], run, margin)


def _add_ons(
    book: Book, account: Account, nets: Mapping[str, Decimal], margin: Decimal
) -> Iterator[tuple[str, Decimal]]:
    if risk := forex_part(book).risks.get(member_of(account.name)):
        yield "credit risk", margin * risk.credit_charge
    pairs: dict[str, dict[str, Decimal]] = {}
    for name, net in nets.items():
        pairs.setdefault(contract_of(book.products[name]).currency, {})[name] = net
    for currency, same in pairs.items():
        terms = pair_terms(book, currency)
        if terms.sovereign_charge or terms.liquidity_charge:
            alone = margin_on(book, same.items())
            yield "sovereign risk", alone * terms.sovereign_charge
            is_large = abs(sum(same.values(), ZERO)) > terms.liquidity_threshold
            if account.structure == "house" and is_large:
                yield "liquidity risk", alone * terms.liquidity_charge
    tomorrow = book.calendar.add(book.today, 1)
    staying = [
        (p, net) for p, net in nets.items() if dates_of(book, book.products[p])[0] > tomorrow
    ]
    if len(staying) < len(nets):
        yield "completion", margin_on(book, staying) - margin


def _calibrated(book: Book, name: str, margin: Decimal) -> ExcessBufferSet:
    """A percentile, by nearest rank, of the days' peak rises in margin; capped, then floored."""
    known, p = forex_part(book).buffers.get(name, ExcessBuffer()), book.parameters
    rise = to_places(max(known.peak, margin) / known.opening - 1, 6) if known.opening else None
    rises = sorted([*known.rises, *([] if rise is None else [rise])][-p.excess_buffer_days :])
    share = rises[max(1, ceil(len(rises) * p.excess_buffer_percentile)) - 1] if rises else ZERO
    amount = max(min(share, p.excess_buffer_cap) * margin, p.excess_buffer_floor)
    chosen, member = forex_part(book).elections.get(member_of(name)), book.members[member_of(name)]
    is_excused = chosen and not chosen.excess_buffer and tolerance_of(book, member.id)
    if is_excused or not margin or name.endswith("/suspension") or member.id in book.defaults:
        amount = ZERO
    return ExcessBufferSet(name, rounded_up(amount, book.base), margin, rise, clause=_BUFFER)


def _reported(book: Book, account: Account, run: RunKind, margin: Decimal) -> MarginRun:
    pool = book.accounts[account.pool]
    needed, tolerance = pool.cover.requirement, pool.cover.tolerance
    cover = pool.cover.balance - held_back(book, pool) + pool.cover.buffer
    short = max(ZERO, needed - cover - tolerance)
    return MarginRun(
        account=account.name,
        run=run,
        margin=margin,
        liabilities=needed,
        cover=cover,
        tolerance=tolerance,
        excess_buffer=excess_buffer(book, pool),
        shortfall=short,
        clause="FCM 2.2.19",
    )


@rule(ElectForex)
def elect_forex(book: Book, c: ElectForex) -> Events:
    if not (tolerance_of(book, book.member(c.member).id) or c.excess_buffer):
        message = f"{c.member} has no tolerance, so it must keep an excess buffer"
        raise Rejection(Code.WRONG_STATE, message, "FCM 2.2.14(c)")
    yield ForexElected(c.member, c.excess_buffer, c.suggestions, clause=_BUFFER)


@rule(SetForexRisk)
def set_forex_risk(book: Book, c: SetForexRisk) -> Events:
    house, clause = book.accounts[f"{book.member(c.member).id}/house"], "FCM 2.2.10"
    additional = rounded(c.additional, book.base)
    yield ForexRiskSet(c.member, c.credit_charge, c.risk_status, additional, clause=clause)
    if additional != house.additions.get("risk status", ZERO):
        yield RequirementSet(house.name, additional, "risk status", clause=clause)


def buffer_of(book: Book, pool: str) -> Decimal:
    known = forex_part(book).buffers.get(pool)
    return known.amount if known else ZERO


@on(ForexElected)
def _forex_elected(book: Book, event: ForexElected) -> None:
    forex_part(book).elections[event.member] = event


@on(ForexRiskSet)
def _forex_risk_set(book: Book, event: ForexRiskSet) -> None:
    forex_part(book).risks[event.member] = event


@on(MarginRun)
def _margin_run(book: Book, event: MarginRun) -> None:
    if event.run != "end_of_day":
        known = forex_part(book).buffers.setdefault(event.account, ExcessBuffer())
        known.peak = max(known.peak, event.margin)


@on(ExcessBufferSet)
def _excess_buffer_set(book: Book, event: ExcessBufferSet) -> None:
    account, known = book.accounts[event.account], forex_part(book).buffers.pop(event.account, None)
    if event.margin:
        rises = [*(known.rises if known else ()), *([] if event.rise is None else [event.rise])]
        kept = rises[-book.parameters.excess_buffer_days :]
        forex_part(book).buffers[account.name] = ExcessBuffer(
            event.amount, event.margin, event.margin, kept
        )
