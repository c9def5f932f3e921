"""What the messages that the house sends have in common."""

import os
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from novate.views.readable import ReadableLedger
from novate_events.rulebook import Parameters


class Message(Struct, frozen=True):
    """XML of a `kind`, such as `pacs.010.001.03`, about the payment or command `subject`.

    `name` is a safe name for its file. `note` says what the message lacks, if anything.
    """

    subject: str
    kind: str
    name: str
    xml: bytes
    note: str = ""


class Sender(NamedTuple):
    """The clearing house, and the id and clock of its ledger."""

    name: str
    bic: str
    lei: str
    ledger: str
    clock: str


def sender_of(ledger: ReadableLedger) -> Sender:
    values = {row["setting"]: row["value"] for row in ledger.show("settings").rows}
    names = "house_name", "house_bic", "house_lei"
    name, bic, lei = (values.get(name, getattr(Parameters(), name)) for name in names)
    return Sender(name=name, bic=bic, lei=lei, ledger=values["ledger"], clock=values["clock"])


def write_whole(path: Path, content: bytes) -> None:
    """A file appears whole, since a gateway or a member may be watching its folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    partial.write_bytes(content)
    partial.replace(path)
