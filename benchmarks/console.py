"""How the console's pages and the API's views answer as the journal grows tenfold."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date, timedelta
from functools import partial
from itertools import count, islice
from pathlib import Path
from statistics import median
from threading import Thread
from typing import Any

from benchmarks import workload
from benchmarks.harness import Bench, Result, require

_FLOWS_A_DAY = 2000
_TRADES_A_DAY = 500
_DAYS = 10
_REQUESTS = 5


def _extend(bench: Bench, ledger: Path, days: list[date]) -> None:
    commands = (
        command
        for day in days
        for source in (
            workload.settled_day(bench.size(_FLOWS_A_DAY), day),
            workload.trades(bench.size(_TRADES_A_DAY), day),
        )
        for command in source
    )
    bench.novate(ledger, "submit", workload.write(bench.folder / "days.jsonl", commands))


@contextmanager
def _browser(ledger: Path) -> Iterator[Any]:
    import httpx

    from novate.web.server import Server
    from novate.web.service import Service

    service = Service(str(ledger), None, rate=10**6)
    server, token = Server(service), service.invite()
    thread = Thread(target=server.run_until_stopped)
    thread.start()
    options = {"headers": {"Authorization": f"Bearer {token}"}, "trust_env": False, "timeout": 600}
    try:
        with httpx.Client(base_url=server.url, **options) as client:
            client.post("/console/enter", data={"token": token})
            yield client
    finally:
        server.should_exit = True
        thread.join()


def _addresses(client: Any, day: date) -> dict[str, str]:
    """The same pages of either ledger, as of the end of a day."""
    seq = client.get(f"/v1/views/members?as_of={day}").json()["as_of"]["seq"]
    trades = client.get(f"/v1/events?after={seq - 100}&types=novated&limit=1").json()
    trade = trades["events"][0]["event"]["opened"][0]["trade"]
    payments = client.get(f"/v1/views/netting?date={day}&as_of={seq}&limit=1").json()
    payment = payments["rows"][0]["payment"]
    pages = {
        "Day": "console/day?",
        "Slot": f"console/slots/{day}/initial?",
        "Members": "console/members?",
        "Member": "console/members/M07?",
        "Trades": "console/trades?",
        "Trade": f"console/trades/{trade}?",
        "Fund": "console/fund?",
        "Event": f"console/events/{seq - 50}?",
        "Events behind a payment": f"console/explain/netting?name={payment}&",
        "Events behind a cover": "console/explain/cover?name=M07/house&",
        "API: a member's balances": "v1/views/balances?member=M07&",
        # Last, since it starts a verification, which then runs beside whatever follows.
        "Journal": "console/journal?member=M07&",
    }
    return {name: f"/{address}as_of={seq}" for name, address in pages.items()}


def console(bench: Bench) -> Iterator[Result]:
    """The console's pages after 10 and after 100 days of 2,000 cash flows and 500 trades."""
    from novate.rulebooks import closing_days

    closed, every = (
        set(closing_days("TARGET")),
        (workload.FIRST_DAY + timedelta(n) for n in count()),
    )
    days = list(
        islice((day for day in every if day.weekday() < 5 and day not in closed), 10 * _DAYS)
    )
    large = workload.opened(bench, "large")
    _extend(bench, large, days[:_DAYS])
    small = bench.fresh("small", large)
    _extend(bench, large, days[_DAYS:])

    def seconds(client: Any, address: str) -> float:
        clock, taken = time.process_time if bench.cpu else time.perf_counter, []
        for _ in range(_REQUESTS):
            started = clock()
            require(client.get(address).status_code == 200, f"{address} answers")
            taken.append(clock() - started)
        return median(taken)

    with ExitStack() as stack:
        clients = [stack.enter_context(_browser(ledger)) for ledger in (small, large)]
        sizes = [each.get("/v1/ledger").json()["as_of"]["seq"] for each in clients]
        # Both on a Thursday in the past, with a whole week behind it.
        pages = [_addresses(clients[0], days[_DAYS - 2]), _addresses(clients[1], days[-2])]
        for name in pages[0]:
            trials = [partial(seconds, c, p[name]) for c, p in zip(clients, pages, strict=True)]
            few, many = bench.medians(*trials)
            beside = f"{sizes[0]:,} events: {few * 1000:.0f} ms"
            work = f"{name}, {sizes[1]:,} events"
            yield Result(work, f"{many * 1000:.0f} ms", beside, many / few, at_most=2)
