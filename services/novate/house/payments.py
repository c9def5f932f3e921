"""Sending each payment's message as soon as the payment is instructed."""

import logging
from datetime import UTC, datetime

from novate.errors import InputError
from novate.gateways.iso20022.references import reference_of
from novate.gateways.outgoing import sender_of
from novate.house.outbox import Tray
from novate.ledger import Ledger

_log = logging.getLogger(__name__)


class Payments:
    def __init__(self, ledger: Ledger, tray: Tray) -> None:
        self._ledger, self._tray = ledger, tray
        self._is_wall = sender_of(ledger).clock == "wall"
        self._seen = 0
        self._unwritable: set[str] = set()

    def attend(self) -> None:
        if self._ledger.moment().seq == self._seen:
            return
        view = self._ledger.show("netting", where={"status": "instructed"})
        for row in view.rows:
            # After downtime a slot may be over before the timetable has caught up and said so.
            is_over = self._is_wall and row["closes_at"] <= datetime.now(UTC)
            if row["net"] and not is_over:
                self._send(row["payment"])
        self._tray.finish()
        self._seen = view.as_of.seq

    def _send(self, payment: str) -> None:
        """One by one, so that a message that cannot be written holds up no other."""
        try:
            if self._tray.has_sent(f"{reference_of(payment)}.xml"):
                return
            messages = self._ledger.payment_messages(where={"payment": payment})
        except InputError as error:
            if payment not in self._unwritable:
                _log.error("no message", extra={"payment": payment, "cause": str(error)})
            self._unwritable.add(payment)
            return
        for message in messages:
            self._tray.send({message.name: message.xml})
            level = logging.WARNING if message.note else logging.INFO
            _log.log(
                level, "sent", extra={"file": f"payments/{message.name}", "note": message.note}
            )
