import json
from contextlib import ExitStack
from threading import Event

import pytest

from novate.gateways.outgoing import sender_of
from novate.house.inbox import Inbox
from novate.house.outbox import opened_tray
from novate.house.replies import Replies


class Desk:
    """A house's inbox, turned by hand."""

    def __init__(self, house, folder):
        self.house, self.inbox, self.outbox = house, folder / "inbox", folder / "outbox"
        self.stack = ExitStack()
        self.restart()

    def restart(self, patience=0):
        ledger = self.house.ledger
        self.stack.close()
        tray = opened_tray(self.outbox, "replies", sender_of(ledger).ledger, Event())
        waiting = self.inbox / ".state/unanswered"
        self._replies = Replies(ledger, waiting, self.stack.enter_context(tray))
        self._inbox = Inbox(ledger, self.inbox, self._replies, settle=0, patience=patience)

    def drop(self, name, content):
        path = self.inbox / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def turn(self):
        """The receipts of the files that this turn moved aside."""
        before = self.receipts()
        self._inbox.attend(Event())
        self._replies.attend()
        return [receipt for path, receipt in self.receipts().items() if path not in before]

    def receipts(self):
        paths = sorted(self.inbox.glob("[dr]*/*/answers.json"), key=lambda path: path.parent.name)
        return {path: json.loads(path.read_text()) for path in paths}


@pytest.fixture
def desk(house, tmp_path):
    desk = Desk(house, tmp_path)
    with desk.stack:
        yield desk
