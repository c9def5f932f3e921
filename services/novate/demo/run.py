"""Running a demo into a new ledger, embedded or on Kafka."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

from novate.demo.stage import Stage
from novate.demo.summary import Summary, summarise
from novate.errors import InputError, NovateError
from novate.gateways.dtcc.dissemination import asset_class, tables_in
from novate.ledger import Ledger
from novate.location import is_kafka
from novate_projections.catalogue import PUBLISHED

_PLAYS = {
    ("cdsclear", "days"): "cds_days",
    ("cdsclear", "default"): "cds_default",
    ("fcm", "days"): "swap_days",
    ("fcm", "forex"): "forex_days",
    ("fcm", "listed"): "listed_days",
}
"""The module of each rulebook's scenarios. Its `prepare` reads the files before a ledger exists."""


@contextmanager
def demo(
    location: str,
    play: tuple[str, str],
    files: Sequence[Path],
    seed: int,
    progress: Callable[[int, int], None],
) -> Iterator[Summary]:
    """Play a rulebook's scenario. On Kafka, its sequencer and workers run until this is left."""
    if play == ("fcm", "days") and files and asset_class(next(tables_in(files[:1]))) == "FX":
        play = "fcm", "forex"
    if play not in _PLAYS:
        offered = ", ".join(f"{rulebook} {scenario}" for rulebook, scenario in _PLAYS)
        raise InputError(f"there is no demo for {' '.join(play)[:80]}; there are {offered}")
    script = import_module(f"novate.demo.{_PLAYS[play]}").prepare(files, seed)
    with ExitStack() as stack:
        ledger = stack.enter_context(Ledger.create(location, rulebook=play[0], clock="manual"))
        if is_kafka(location):
            from novate.kafka.processes import running_services

            stack.enter_context(running_services(location))
        stage = Stage(ledger, progress)
        script(stage)
        summary = summarise(stage)
        if is_kafka(location):
            summary.topics_agree = [_compared(ledger, view) for view in PUBLISHED]
        yield summary


def _compared(ledger: Ledger, name: str) -> str:
    from novate.workers.published import published_rows

    view = ledger.show(name)
    if published_rows(ledger.location, name, view.as_of.seq, 300) != view.rows:
        raise NovateError(f"the workers' topic {name} differs from the view")
    return name
