"""Ten thousand seeded faults and a hundred real kills. `pytest -s` prints the counts."""

import json
import random
import signal
import time
from collections import Counter
from itertools import count

import pytest

from faults.simulator import Simulation
from faults.test_embedded import booked, flows, killed
from novate import Ledger
from rig import Rig
from terminal import start, write_commands

pytestmark = pytest.mark.chaos

REPEATS = "a command was answered twice", "a worker got an event twice"
"""The simulator counts these too. They follow from faults, and are not counted as such."""


def test_ten_thousand_seeded_faults(tmp_path):
    faults = Counter()
    for seed in count(1000):
        simulation = Simulation(tmp_path / str(seed), seed)
        simulation.run(2000)
        faults.update({name: n for name, n in simulation.happened.items() if name not in REPEATS})
        if faults.total() >= 10_000:
            break
    print(f"{faults.total()} faults, seeds 1000 to {seed}: {dict(faults)}")
    assert len(+faults) == 7


def killed_from_outside(house, file, chance):
    """It is deciding or committing a later batch. A full pipe keeps it from ever finishing."""
    with start(house.ledger, "submit", file, "--format", "json") as process:
        answers = [json.loads(process.stdout.readline()) for _ in range(1000)]
        time.sleep(chance.uniform(0, 0.15))
        process.kill()
    assert process.returncode == -signal.SIGKILL
    return answers


@pytest.mark.parametrize("seed", range(8))
def test_ten_kills_of_a_writer_to_a_folder(house, tmp_path, seed):
    chance = random.Random(seed)
    for turn in range(1, 11):
        commands = flows(house, 4000)
        file = write_commands(tmp_path / "flows.jsonl", commands)
        if turn % 2:
            heard = killed_from_outside(house, file, chance)
        else:
            statement = chance.choice(["insert into", "update head", "commit"])
            heard = killed(
                house, statement, chance.randint(1, 4), "submit", file, "--format", "json"
            )
        with Ledger(house.ledger.location) as fresh:
            assert fresh.checkpoint().seq >= max((each["seq"] for each in heard), default=0)
            again = fresh.submit(commands)
        assert [each.seq for each in again[: len(heard)]] == [each["seq"] for each in heard]
        assert booked(house.ledger) == 4000 * turn


def test_twenty_kills_of_a_kafka_sequencer(broker, tmp_path, monkeypatch):
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "3")
    chance = random.Random(0)
    with Rig(broker, tmp_path) as rig:
        writer = rig.start("sequencer")
        rig.open()
        with rig.under_load() as progress:
            for _ in range(20):
                standby = rig.start("sequencer", cache=chance.choice([writer.cache, None]))
                standby.await_log("standing by", "writing")
                progress()
                time.sleep(chance.uniform(0, 0.3))
                writer.process.kill()
                assert writer.process.wait() == -signal.SIGKILL
                writer = standby
                progress()
        print(f"{len(rig.acknowledged)} commands were acknowledged")
        rig.assert_nothing_is_lost()
