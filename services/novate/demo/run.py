"""Running a demo into a new ledger, embedded or on Kafka."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from novate.demo import cds_days, cds_default, forex_days, listed_days, story, swap_days
from novate.demo.stage import Scene, Stage
from novate.demo.summary import Summary, summarise
from novate.errors import InputError, NovateError
from novate.gateways.dtcc.dissemination import asset_class, tables_in
from novate.ledger import Ledger
from novate.location import is_kafka
from novate_projections.catalogue import PUBLISHED

_PLAYS = {
    ("cdsclear", "story"): story.prepare,
    ("cdsclear", "days"): cds_days.prepare,
    ("cdsclear", "default"): cds_default.prepare,
    ("fcm", "days"): swap_days.prepare,
    ("fcm", "forex"): forex_days.prepare,
    ("fcm", "listed"): listed_days.prepare,
}
"""Each rulebook's scenarios. A `prepare` reads the files before a ledger exists."""

_WORKERS = 2


@contextmanager
def demo(
    location: str,
    play: tuple[str, str],
    files: Sequence[Path],
    seed: int,
    progress: Callable[[int, int], None],
    *,
    listener: Callable[[Scene], None] = lambda scene: None,
    minutes_a_day: float | None = None,
    on_start: Callable[[], object] = lambda: None,
) -> Iterator[Summary]:
    """Play a rulebook's scenario. On Kafka, its sequencer and workers run until this is left.

    With `minutes_a_day` it is played live. `on_start` is called once the ledger exists.
    """
    if play == ("fcm", "days") and files and asset_class(next(tables_in(files[:1]))) == "FX":
        play = "fcm", "forex"
    if play not in _PLAYS:
        offered = ", ".join(f"{rulebook} {scenario}" for rulebook, scenario in _PLAYS)
        raise InputError(f"there is no demo for {' '.join(play)[:80]}; there are {offered}")
    if minutes_a_day and play != ("cdsclear", "story"):
        raise InputError("--live plays the story: leave out --trades, --rulebook and --scenario")
    script = _PLAYS[play](files, seed)
    with ExitStack() as stack:
        ledger = stack.enter_context(Ledger.create(location, rulebook=play[0], clock="manual"))
        if is_kafka(location):
            # Late, so that an embedded demo starts without the Kafka client.
            from novate.kafka.processes import running_services

            stack.enter_context(running_services(location, _WORKERS))
        on_start()
        stage: Stage
        if minutes_a_day:
            # Late, so that other demos start without the house.
            from novate.demo.live import live_stage

            stage = stack.enter_context(live_stage(ledger, listener, minutes_a_day))
        else:
            stage = Stage(ledger, progress, listener)
        script(stage)
        summary = summarise(stage)
        if is_kafka(location):
            summary.topics_agree = [_compared(ledger, view) for view in PUBLISHED]
        yield summary


def _compared(ledger: Ledger, name: str) -> str:
    # Late, so that an embedded demo starts without the workers.
    from novate.workers.published import published_rows

    view = ledger.show(name)
    if published_rows(ledger.location, name, view.as_of.seq, 300) != view.rows:
        raise NovateError(f"the workers' topic {name} differs from the view")
    return name
