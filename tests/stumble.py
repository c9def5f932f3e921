"""The `novate` command, with a signal to itself when its next transaction is all but committed.

STUMBLE is a signal's name and a file: `SIGKILL /some/file`. Making the file arms it, once.
A transaction that only repeats answers, to a sender who asked again, is let through.
"""

import os
import signal
from pathlib import Path

from aiokafka import AIOKafkaProducer

from novate.cli import main

name, _, trigger = os.environ["STUMBLE"].partition(" ")
commit = AIOKafkaProducer.commit_transaction


async def stumble(producer):
    topics = {partition.topic for partition in producer._txn_manager.txn_partitions}
    if Path(trigger).exists() and any(not topic.endswith(".answers") for topic in topics):
        Path(trigger).unlink()
        # To this thread. Sent to the process, a stop waits for the main thread to get a core,
        # and on a busy machine this one commits meanwhile.
        signal.raise_signal(signal.Signals[name])
    await commit(producer)


AIOKafkaProducer.commit_transaction = stumble
main()
