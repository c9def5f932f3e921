"""The same bookings on pyeventsourcing with SQLite: `python -m benchmarks.peer FOLDER [FILE]`.

With FILE it books those cash flows, 1,000 to a commit. Without, it replays every account and
prints the balances. Like Novate it runs in WAL mode and syncs each commit; unlike Novate it
hashes nothing, checks no ids and has no timetable.
"""

import json
import sys
from decimal import Decimal
from itertools import islice
from uuid import NAMESPACE_URL, UUID, uuid5

from eventsourcing.application import Application
from eventsourcing.domain import Aggregate, event

_ACCOUNTS = [f"M{number:02}/house" for number in range(50)]


class Account(Aggregate):
    def __init__(self, name: str) -> None:
        self.name = name
        self.books: dict[tuple[str, str], Decimal] = {}

    @staticmethod
    def create_id(name: str) -> UUID:
        return uuid5(NAMESPACE_URL, name)

    @event("Booked")
    def book(self, reference: str, kind: str, currency: str, amount: Decimal) -> None:
        side = "receivable" if amount > 0 else "payable"
        self.books[side, currency] = self.books.get((side, currency), 0) + amount
        self.books[kind, currency] = self.books.get((kind, currency), 0) - amount


def write(ledger: Application, path: str) -> None:
    accounts = {name: Account(name) for name in _ACCOUNTS}
    with open(path, "rb") as file:
        while batch := [json.loads(line) for line in islice(file, 1000)]:
            for flow in batch:
                amount = Decimal(flow["amount"])
                accounts[flow["account"]].book(flow["id"], flow["kind"], flow["currency"], amount)
            ledger.save(*accounts.values())


def replay(ledger: Application) -> None:
    accounts = (ledger.repository.get(Account.create_id(name)) for name in _ACCOUNTS)
    books = {
        f"{a.name} {book}": str(total) for a in accounts for (book, _), total in a.books.items()
    }
    print(json.dumps(books))


if __name__ == "__main__":
    settings = {"PERSISTENCE_MODULE": "eventsourcing.sqlite"}
    application = Application(env=settings | {"SQLITE_DBNAME": f"{sys.argv[1]}/peer.sqlite"})
    write(application, sys.argv[2]) if sys.argv[2:] else replay(application)
