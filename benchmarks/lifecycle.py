"""What scenarios cost a novation, and how the end of the day grows."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks import workload
from benchmarks.harness import Bench, Result, rate, require
from benchmarks.workload import FIRST_DAY, MEMBERS, Command, at

_PRODUCTS, _SCENARIOS = 200, 500
_MORNING = at(FIRST_DAY, "10:00")


def _command(kind: str, name: str, **fields: object) -> Command:
    return {"type": kind, "id": f"{kind}/{name}", "at": _MORNING, **fields}


def _products(count: int, with_history: bool) -> Iterator[Command]:
    """Single names, each perhaps with a random walk of spreads long enough for its scenarios."""
    rng, curve = random.Random(0), [{"date": "2035-06-20", "rate": "0.02"}]
    yield _command("set_curve", "EUR", currency="EUR", points=curve)
    for name in (f"NAME-{number}" for number in range(count)):
        terms = {"family": "cds_single_name", "currency": "EUR", "coupon": "0.01"}
        terms |= {"maturity": "2030-06-20", "margin_rate": "0.02"}
        yield _command("register_product", name, product=name, **terms)
        if with_history:
            level = 0.01
            walk = [f"{(level := level * rng.lognormvariate(0, 0.02)):.6f}" for _ in range(505)]
            history = {"product": name, "last": str(FIRST_DAY), "levels": walk}
            yield _command("load_price_history", name, **history)


def _trades(count: int, accounts: list[str], products: int) -> Iterator[Command]:
    rng = random.Random(0)
    for trade in workload.trades(count):
        buyer, seller = rng.sample(accounts, 2)
        yield trade | {
            "product": f"NAME-{rng.randrange(products)}",
            "buyer": buyer,
            "seller": seller,
        }


def _ledger(bench: Bench, name: str, commands: list[Command]) -> Path:
    ledger = workload.opened(bench, name)
    bench.novate(ledger, "submit", workload.write(bench.folder / "setting.jsonl", commands))
    return ledger


def _seconds(bench: Bench, start: Path, commands: list[Command], then: str) -> float:
    """Time a running ledger: its recovery and its imports would hide what is compared."""
    from novate import Ledger

    clock = time.process_time if bench.cpu else time.perf_counter
    with Ledger(bench.fresh("timed", start)) as ledger:
        ledger.submit([_command("set_quote", "warm", product="NAME-0", price="100")])
        began = clock()
        answers = ledger.submit(commands)
        seconds = clock() - began
        require(all(answer.outcome == "accepted" for answer in answers), "all was accepted")
        require(next(ledger.events(types=[then]), None), f"the journal has {then}")
    return seconds


def scenarios(bench: Bench) -> Iterator[Result]:
    """Novate 50,000 trades in 200 products with 500 scenarios each, beside flat rates."""
    count = bench.size(50_000)
    trades = list(_trades(count, [f"{member}/house" for member in MEMBERS], _PRODUCTS))
    modelled = _ledger(bench, "modelled", list(_products(_PRODUCTS, with_history=True)))
    flat = _ledger(bench, "flat", list(_products(_PRODUCTS, with_history=False)))
    slow, fast = bench.medians(
        lambda: _seconds(bench, modelled, trades, "scenarios_set"),
        lambda: _seconds(bench, flat, trades, "novated"),
    )
    work = f"Novation in {_PRODUCTS} products with {_SCENARIOS} scenarios"
    yield Result(
        work=work,
        novate=rate(count, slow),
        beside=f"At flat rates: {rate(count, fast)}",
        ratio=fast / slow,
        at_least=0.5,
    )


def end_of_day(bench: Bench) -> Iterator[Result]:
    """Value, mark and margin 100,000 open trades, beside a book of a quarter the size."""

    def book(open_trades: int) -> Path:
        # With the same accounts, products and positions, which are the work, grow as trades do.
        products, clients = max(1, open_trades // 500), max(2, count // 200)
        accounts = [f"{MEMBERS[n % len(MEMBERS)]}/client/C{n}" for n in range(clients)]
        commands = list(_products(products, with_history=True))
        for account in accounts:
            cash = {"account": account, "asset": "EUR", "amount": "1000000000"}
            commands += [
                _command("open_account", account, account=account),
                _command("lodge_collateral", account, **cash),
                _command("confirm_lodgement", account, lodgement=f"lodge_collateral/{account}"),
            ]
        commands += _trades(max(1, open_trades // 2), accounts, products)
        return _ledger(bench, f"book-{open_trades}", commands)

    count = bench.size(100_000)
    large, small = book(count), book(count // 4)
    night = [_command("advance_clock", "night") | {"at": at(FIRST_DAY, "23:59")}]
    many, few = bench.medians(
        lambda: _seconds(bench, large, night, "positions_marked"),
        lambda: _seconds(bench, small, night, "positions_marked"),
    )
    beside = f"Over {count // 4:,}: {few:.2f} s"
    yield Result(
        f"End of day over {count:,} open trades", f"{many:.2f} s", beside, many / few, at_most=5
    )
