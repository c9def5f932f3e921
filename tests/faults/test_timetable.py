"""A failure at every point of every timetable step, and days without each kind of market data."""

from collections import Counter
from datetime import timedelta
from itertools import count

import msgspec
import pytest

from novate import Ledger
from novate.clearing.assembly import wiring_of
from novate.clearing.kernel import incidents
from novate.clearing.kernel.book import EPOCH
from novate.clearing.kernel.timetable import next_steps
from novate.rulebooks import NAMES
from novate.sequencer.core import genesis
from novate.sequencer.decisions import Request, decided
from novate.sequencer.memory import blank, restored
from novate_events.incidents import IncidentRaised, RetryIncident
from novate_events.parsing import to_command
from novate_events.rulebook import AdvanceClock

MARKET_DATA = (
    "set_prices", "set_quote", "set_curve", "set_fixings", "set_forward_curve", "set_final_price",
    "set_interest_rate", "load_price_history", "load_curve_history", "load_spot_history",
)  # fmt: skip


class Saboteur:
    """Notes each point of each unit of work, and fails at the one that is its `target`."""

    def __init__(self, monkeypatch):
        self.target, self.points, usual = None, [], incidents._run
        monkeypatch.setattr(incidents, "_run", lambda b, u, w: usual(b, u, self.watch(b, u, w)))

    def watch(self, book, unit, work):
        for done in count():
            # While a unit inside this one is at work, the points are that one's.
            if book.scratch.unit is unit:
                self.points.append((unit, done))
                if (unit, done) == self.target:
                    raise OSError("injected")
            if (event := next(work, None)) is None:
                return
            yield event


class Journal:
    """Just enough history for a sequencer, in memory."""

    def __init__(self, rulebook):
        self.records = genesis(rulebook, "manual", "test").records
        self.memory = blank(self.records[0])
        self.memory.absorb(self.records)

    def find(self, ids):
        return {r.command_id: r.seq for r in reversed(self.records) if r.command_id in ids}

    def command(self, first):
        name = self.records[first - 1].command_id
        return [record for record in self.records[first - 1 :] if record.command_id == name]

    def tried(self, saved, work):
        """The records that some work would add to a saved memory, and the memory after it."""
        used = []
        batch = decided(lambda: used.append(restored(saved)) or used[-1], self, work)
        return batch.page.records, used[-1]

    def commit(self, work):
        saved, unused = msgspec.msgpack.encode(self.memory), [self.memory]

        def unspoilt():
            self.memory = unused.pop() if unused else restored(saved)
            return self.memory

        self.records += decided(unspoilt, self, work).page.records


def fail_at(journal, saboteur, point, saved, due):
    unit, _ = saboteur.target = point
    records, live = journal.tried(saved, lambda batch: batch.pass_time(due))
    saboteur.target = None

    replayed = restored(saved)
    if known := replayed.book.incidents.get(key := f"{unit.step} {unit.subject}"):
        # Its incident is open already, and is neither cured nor raised again.
        assert live.book.incidents[key] == known, point
        return

    # The unit leaves its incident where its first event would have been.
    raised = records[unit.seq + 1 - records[0].seq]
    assert isinstance(raised.event, IncidentRaised), point
    assert (raised.event.step, raised.event.subject) == (unit.step, unit.subject)
    assert raised.event.cause == "OSError('injected')"
    replayed.absorb(records)
    assert replayed.book == live.book, point

    # A unit that also complains when nothing is injected cannot be cured by running it again.
    unsabotaged = (each.raised for each in journal.memory.book.incidents.values())
    if any((each.step, each.subject) == (unit.step, unit.subject) for each in unsabotaged):
        return
    # Under dual control a retry only waits for approval.
    is_open = any(each.number == raised.seq for each in live.book.incidents.values())
    if is_open and not live.book.dual_control:
        retry = [Request(RetryIncident(raised.seq, id="retry", at=due), "operator")]
        again, cured = journal.tried(msgspec.msgpack.encode(live), lambda b: b.decide(retry, due))
        assert all(each.number != raised.seq for each in cured.book.incidents.values()), again[-1]


def sabotage(rulebook, commands, saboteur, is_wanted):
    """Tell a story. At each moment of the timetable, also try it with each wanted point failing."""
    journal = Journal(rulebook)
    told = list(map(to_command, commands))
    last = max(command.at for command in told if command.at)
    for command in (*told, AdvanceClock(id="end", at=last + timedelta(days=2))):
        while (book := journal.memory.book).now != EPOCH and command.at:
            due = next_steps(book)[0]
            if due > command.at or (command.at - book.now).days > 40:
                break
            saved, saboteur.points = msgspec.msgpack.encode(journal.memory), []
            journal.commit(lambda batch, due=due: batch.pass_time(due))
            for point in [each for each in saboteur.points if is_wanted(*each)]:
                fail_at(journal, saboteur, point, saved, due)
        request = Request(command, "operator")
        journal.commit(lambda batch, request=request: batch.decide([request], EPOCH))


@pytest.mark.parametrize(
    ("depth", "times"), [(5, 1), pytest.param(10**6, 20, marks=pytest.mark.chaos)]
)
def test_a_step_that_fails_at_any_point_leaves_only_an_incident(stories, monkeypatch, depth, times):
    """Each step fails after each number of its events up to `depth`, in so many of its runs."""
    saboteur, tried = Saboteur(monkeypatch), Counter()

    def is_wanted(unit, done):
        tried[unit.step, done] += 1
        return done <= depth and tried[unit.step, done] <= times

    for rulebook, commands in stories:
        sabotage(rulebook, commands, saboteur, is_wanted)
    every = {step for name in NAMES for step in wiring_of(name).actions}
    assert every - {step for step, _ in tried} == set()


@pytest.mark.parametrize("most", [2, pytest.param(1000, marks=pytest.mark.chaos)])
@pytest.mark.parametrize("withheld", MARKET_DATA)
def test_time_goes_on_without_any_one_kind_of_market_data(stories, tmp_path, withheld, most):
    """Prices are withheld only after the first, so that trades can register and then miss them."""
    told = [each for each in stories if any(command["type"] == withheld for command in each[1])]
    assert told
    for number, (rulebook, commands) in enumerate(told[:most]):
        first = next(command for command in commands if command["type"] == withheld)
        spared = [first] if withheld == "set_prices" else []
        left = [each for each in commands if each["type"] != withheld or each in spared]
        with Ledger.create(tmp_path / f"{number}", rulebook=rulebook, clock="manual") as ledger:
            assert "internal_error" not in {answer.code for answer in ledger.submit(left)}
            causes = [row["cause"] for row in ledger.show("incidents").rows]
            assert [cause for cause in causes if "Error(" in cause] == []
            ledger.verify()
