"""The words of the default demo's story. Each figure is read from the ledger as its scene comes."""

import json
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zoneinfo import ZoneInfo

from novate.demo.stage import Scene, Stage
from novate.errors import NovateError
from novate.proofs.checking import check_proof
from novate.proofs.notes import create_key
from novate_events.ids import member_of

BUYER, SELLER = "ALP/house", "DEL/house"


class Narrator:
    """Follows the seller of one product. If the ledger belies a scene's words, the demo fails."""

    def __init__(self, stage: Stage, product: str) -> None:
        self._stage, self._product = stage, product
        self._forecast: dict[str, Any] = {}

    def novation(self) -> None:
        bought = self._one("trades", account=BUYER, product=self._product)
        sold = self._one("trades", account=SELLER, product=self._product)
        entity = self._one("products", product=self._product)["entity"]
        self._tell(
            "A trade becomes two.",
            f"Delta sells Alpine {bought['notional']:,.0f} EUR of protection against the failure "
            f"of {entity}. The house steps between them: it buys from Delta ({sold['trade']}) "
            f"and sells to Alpine ({bought['trade']}).",
        )

    def mark(self) -> None:
        spread = self._one("quotes", product=self._product)["level"]
        lost = self._one("obligations", account=SELLER, kind="variation_margin")["amount"]
        self._tell(
            "Prices move.",
            f"That protection's price jumps to {spread:.0%} a year. "
            f"At the close Delta owes {lost:,f} of variation margin.",
        )

    def look_ahead(self, payment: str) -> None:
        self._forecast = self._one("forecast", payment=payment)
        self._forecast["at"] = self._local(self._stage.now)

    def call(self, payment: str) -> None:
        foreseen, made = self._forecast, self._one("netting", payment=payment)
        _require(made["net"] == foreseen["net"], f"{payment} differs from its forecast")
        upfront = self._one("obligations", account=SELLER, kind="upfront")["amount"]
        self._tell(
            "A call is forecast, then made.",
            f"At {foreseen['at']:%H:%M} the ledger foresaw {foreseen['net']:,f} from Delta: "
            f"that loss, a {upfront:,f} upfront and {foreseen['margin_call']:,f} more collateral. "
            "The bank is asked for just that.",
        )

    def cure(self, payment: str) -> None:
        failed = self._one("netting", payment=payment, status="failed")
        again = self._one("netting", member=failed["member"], date=failed["date"], status="settled")
        _require(not self._stage.show("alerts"), f"the alert on {payment} has not ended")
        asked = self._local(again["instructed_at"])
        self._tell(
            "A payment fails, and is cured.",
            "The bank did not pay, which raised an alert. "
            f"The {asked:%H:%M} slot asks again, and the money comes.",
        )

    def netting(self, payment: str) -> None:
        event, paid = self._one("credit_events"), self._one("netting", payment=payment)
        parts = self._stage.show("obligations", payment=payment)
        names = {
            "credit_event": "Delta owes on the protection",
            "collateral_return": "Delta takes spare collateral back",
        }
        sums = {names.get(each["kind"]) or str(each["kind"]): each["amount"] for each in parts}
        gross = paid["owed_by_member"] + paid["owed_to_member"]
        self._tell(
            "Debits and credits net.",
            f"{event['entity']} has failed, and an auction values its debt at "
            f"{event['final_price']} per 100.",
            sums | {f"One payment, in place of {gross:,f} gross": paid["net"]},
        )

    def correction(self) -> None:
        event = self._one("credit_events")
        more = self._one("obligations", account=SELLER, kind="credit_event", status="pending")
        self._tell(
            "A price is corrected.",
            f"The auction's price was mistyped: it is {event['final_price']}. "
            f"Nothing is overwritten. New events charge Delta {more['amount']:,f} more.",
        )

    def audit(self, then: datetime) -> None:
        """Fold the journal afresh up to then, and prove the seller's last payment's event."""
        ledger, member = self._stage.ledger, member_of(SELLER)
        rows = [r for r in ledger.replay("netting", as_of=then).rows if r["member"] == member]
        paid = max(rows, key=lambda row: row["instructed_at"])
        *_, record = ledger.events(as_of=then, member=member, types=["payment_instructed"])
        with TemporaryDirectory(prefix="novate-") as folder:
            key = Path(folder) / "signing.key"
            verifier = create_key("example.com/demo", key)
            proven = check_proof(ledger.prove(record.seq, key), verifier)
        net = Decimal(json.loads(proven.event or b"")["event"]["net"])
        _require(net == paid["net"], f"event {record.seq} differs from {paid['payment']}")
        self._tell(
            "An auditor goes back.",
            f"A replay up to {self._local(then):%A %H:%M} gives Delta's {paid['net']:,f} again, "
            f"and a signed proof shows that it is event {proven.seq:,}.",
        )

    def _one(self, view: str, /, **where: object) -> dict[str, Any]:
        rows = self._stage.show(view, **where)
        _require(len(rows) == 1, f"{view} has {len(rows)} rows for {where}, and not one")
        return dict(rows[0])

    def _tell(self, title: str, text: str, sums: dict[str, Decimal] | None = None) -> None:
        self._stage.tell(Scene(self._local(self._stage.now), title, text, sums or {}))

    def _local(self, moment: datetime) -> datetime:
        return moment.astimezone(ZoneInfo(self._stage.rules.zone))


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise NovateError(f"the demo's story went wrong: {otherwise}")
