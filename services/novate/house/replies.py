"""Answering each FpML trade once it is decided, which may be long after its file came."""

import hashlib
import logging
from collections.abc import Sequence
from pathlib import Path

import msgspec

from novate.errors import InputError
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import Source
from novate.gateways.fpml.replies import clearing_replies
from novate.gateways.outgoing import Message
from novate.house.folders import sync, write_durably
from novate.house.intake import Asked
from novate.house.outbox import Tray
from novate.ledger import Ledger

_log = logging.getLogger(__name__)


class Replies:
    """`folder` keeps each message until all its trades have their replies."""

    def __init__(self, ledger: Ledger, folder: Path, tray: Tray) -> None:
        self._ledger, self._folder, self._tray = ledger, folder, tray
        self._looked_at: dict[Path, int] = {}
        folder.mkdir(parents=True, exist_ok=True)

    def expect(self, job: str, messages: Sequence[Asked]) -> None:
        for number, asked in enumerate(messages):
            write_durably(self._folder / f"{job}-{number}.json", msgspec.json.encode(asked))
            sync(self._folder)

    def attend(self) -> None:
        for path in sorted(self._folder.glob("*.json")):
            seq = self._ledger.moment().seq
            if self._looked_at.pop(path, None) == seq or not self._answer(path):
                self._looked_at[path] = seq
            else:
                path.unlink()

    def _answer(self, path: Path) -> bool:
        """Send the replies that are due, and say whether no more will be."""
        asked = msgspec.json.decode(path.read_bytes(), type=Asked)
        options = Options(batch=asked.batch, warn=_log.debug)
        try:
            replies = clearing_replies(self._ledger, Source(asked.name, asked.xml), options)
        except InputError as error:
            _log.warning("no reply", extra={"file": asked.name, "cause": str(error)})
            return True
        for name in self._tray.send({_name(reply): reply.xml for reply in replies}):
            _log.info("sent", extra={"file": f"replies/{name}"})
        return set(asked.trades) <= {reply.subject for reply in replies}


def _name(reply: Message) -> str:
    """A trade that is sent again with other terms gets another reply, which needs its own name."""
    return f"{reply.name.removesuffix('.xml')}-{hashlib.sha256(reply.xml).hexdigest()[:8]}.xml"
