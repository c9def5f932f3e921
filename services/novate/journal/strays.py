"""Telling a journal's records from messages that somebody else put among them."""

import logging
from hashlib import sha256
from typing import NamedTuple

from novate.errors import DamagedError
from novate.journal.chain import Head, vouched_by

_log = logging.getLogger(__name__)


class Stray(NamedTuple):
    """A message that is not the ledger's: the event that it stands before, and where it is."""

    seq: int
    text: str


class Follower:
    """Follows the hash chain through a run of messages. `head` is as far as it has come."""

    def __init__(self, head: Head) -> None:
        self._seq, self._digest = head
        self._is_in_doubt = False

    @property
    def head(self) -> Head:
        return Head(self._seq, self._digest)

    def takes(self, data: bytes) -> bool:
        """Whether this is the next record, sound or not: only that names the last one's hash."""
        named = vouched_by(data)
        if named == self._digest:
            self._seq, self._digest = self._seq + 1, sha256(data).hexdigest()
            self._is_in_doubt = False
            return True
        if not self._is_in_doubt:
            _log.warning(
                "passed over a message after event %d that is no part of the journal", self._seq
            )
        self._is_in_doubt |= named is not None
        return False

    def require_no_doubt(self) -> None:
        """What looks like a record may be the first after a loss, unless the chain goes on."""
        if self._is_in_doubt:
            cause = "it is missing or altered, or another's record is in its place"
            raise DamagedError(self._seq + 1, f"{cause}; see `novate salvage`")
