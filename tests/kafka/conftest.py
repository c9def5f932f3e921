import pytest

from rig import Rig, sequencer_thread


@pytest.fixture(autouse=True)
def few_partitions(monkeypatch):
    monkeypatch.setenv("NOVATE_KAFKA_PARTITIONS", "3")


@pytest.fixture
def bare(broker, tmp_path):
    """A new Kafka ledger with no service running."""
    with Rig(broker, tmp_path) as rig:
        yield rig


@pytest.fixture
def rig(bare):
    """A Kafka ledger with a sequencer, five members, collateral and a trade."""
    with sequencer_thread(bare.location):
        yield bare.open()
