"""The `novate` command, with a signal to itself when its next transaction is all but committed.

STUMBLE is a signal's name and a file: `SIGKILL /some/file`. Making the file arms it, once.
"""

import os
import signal
from pathlib import Path

from aiokafka import AIOKafkaProducer

from novate.cli import main

name, _, trigger = os.environ["STUMBLE"].partition(" ")
commit = AIOKafkaProducer.commit_transaction


async def stumble(producer):
    if Path(trigger).exists():
        Path(trigger).unlink()
        os.kill(os.getpid(), signal.Signals[name])
    await commit(producer)


AIOKafkaProducer.commit_transaction = stumble
main()
