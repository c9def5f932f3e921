"""A simulated bank. It knows a house only by the files in its outbox, and answers in its inbox."""

import logging
from collections import defaultdict
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from threading import Event
from typing import NamedTuple

from novate.errors import InputError
from novate.gateways.formats.markup import Tree, read_xml, tag, write_xml
from novate.gateways.formats.options import Options
from novate.gateways.formats.sources import load
from novate.gateways.outgoing import write_whole

_ISO = "urn:iso:std:iso:20022:tech:xsd:"
_POLL_SECONDS = 0.2
_log = logging.getLogger(__name__)


class Transfer(NamedTuple):
    """Money into the house's account is positive."""

    reference: str
    currency: str
    amount: Decimal
    day: date


class Bank:
    """Keeps the house's accounts, in memory and from nothing.

    It books each payment and says so with a camt.054, unless it `refuses` it with a pacs.002.
    A message that it has had before is only listed in `duplicates`.
    """

    def __init__(
        self, outbox: Path, inbox: Path, refuses: Callable[[Transfer], bool] = lambda _: False
    ) -> None:
        self._messages, self._inbox, self._refuses = outbox / "payments", inbox, refuses
        self.booked: list[Transfer] = []
        self.refused: list[Transfer] = []
        self.duplicates: list[Transfer] = []

    def serve(self, stopping: Event) -> None:
        while not stopping.wait(_POLL_SECONDS):
            self.attend()

    def attend(self) -> list[Transfer]:
        """Answer the messages that are waiting, and take them out of the outbox."""
        found = []
        for path in sorted(self._messages.glob("[!.]*.xml")):
            try:
                transfer = _transfer_in(path)
            except InputError as error:
                _log.warning("not a payment", extra={"cause": str(error)})
                path.rename(path.with_suffix(".unread"))
                continue
            if transfer in self.booked or transfer in self.refused:
                self.duplicates.append(transfer)
            elif self._refuses(transfer):
                self.refused.append(transfer)
                self._send("pacs.002.001.10", transfer.reference, _refusal(transfer))
            else:
                self.booked.append(transfer)
                self._send("camt.054.001.08", transfer.reference, _notification(transfer))
            path.unlink()
            found.append(transfer)
        return found

    def receive(self, transfer: Transfer) -> None:
        """Book money that moved with no instruction from the house, such as lodged cash."""
        self.booked.append(transfer)

    def send_statements(self, day: date) -> None:
        """A camt.053 of that day, for each currency in which the house has an account."""
        by_currency: dict[str, list[Transfer]] = defaultdict(list)
        for transfer in self.booked:
            by_currency[transfer.currency].append(transfer)
        for currency, transfers in by_currency.items():
            name = f"{day:%Y%m%d}-{currency}"
            self._send("camt.053.001.08", name, _statement(name, day, currency, transfers))

    def _send(self, kind: str, name: str, body: Tree) -> None:
        file = f"{kind[:8]}-{name}.xml"
        write_whole(self._inbox / file, write_xml(_ISO + kind, tag("Document", body)))
        _log.info("answered", extra={"file": file})


def _transfer_in(path: Path) -> Transfer:
    message = read_xml(load(path), Options()).one("//FIDrctDbt", "//FICdtTrf")
    amount = message.one("//IntrBkSttlmAmt")
    return Transfer(
        reference=message.one("//EndToEndId").text(),
        currency=amount.attribute("Ccy"),
        amount=amount.number() if message.name == "FIDrctDbt" else -amount.number(),
        day=message.one("//IntrBkSttlmDt").day(),
    )


def _refusal(transfer: Transfer) -> Tree:
    status = tag(
        "TxInfAndSts",
        tag("OrgnlEndToEndId", transfer.reference),
        tag("TxSts", "RJCT"),
        tag("StsRsnInf", tag("Rsn/Cd", "AM04"), tag("AddtlInf", "insufficient funds")),
    )
    return tag("FIToFIPmtStsRpt", _header(transfer.reference), status)


def _notification(transfer: Transfer) -> Tree:
    name = transfer.reference
    body = tag("Ntfctn", tag("Id", name), _account(transfer.currency), _entry(transfer))
    return tag("BkToCstmrDbtCdtNtfctn", _header(name), body)


def _statement(name: str, day: date, currency: str, transfers: list[Transfer]) -> Tree:
    def balance(code: str, amount: Decimal) -> Tree:
        dated = tag("Dt/Dt", day.isoformat())
        return tag("Bal", tag("Tp/CdOrPrtry/Cd", code), *_money(amount, currency), dated)

    opening = sum((each.amount for each in transfers if each.day < day), Decimal())
    entries = [each for each in transfers if each.day == day]
    closing = opening + sum(each.amount for each in entries)
    balances = balance("OPBD", opening), balance("CLBD", closing)
    body = tag("Stmt", tag("Id", name), _account(currency), *balances, *map(_entry, entries))
    return tag("BkToCstmrStmt", _header(name), body)


def _header(name: str) -> Tree:
    now = datetime.now(UTC).isoformat(timespec="seconds")
    return tag("GrpHdr", tag("MsgId", name), tag("CreDtTm", now))


def _account(currency: str) -> Tree:
    return tag("Acct", tag("Id/Othr/Id", f"HOUSE-{currency}"), tag("Ccy", currency))


def _entry(transfer: Transfer) -> Tree:
    return tag(
        "Ntry",
        *_money(transfer.amount, transfer.currency),
        tag("Sts/Cd", "BOOK"),
        tag("BookgDt/Dt", transfer.day.isoformat()),
        tag("BkTxCd"),
        tag("NtryDtls/TxDtls/Refs/EndToEndId", transfer.reference),
    )


def _money(amount: Decimal, currency: str) -> tuple[Tree, Tree]:
    side = "DBIT" if amount < 0 else "CRDT"
    return tag("Amt", f"{amount.copy_abs():f}", Ccy=currency), tag("CdtDbtInd", side)
