"""Which account a trade meant by `party:` and an alias or LEI, when it was submitted."""

from novate.views.readable import ReadableLedger
from novate_events.ids import member_of
from novate_events.membership import AccountOpened, AliasSet
from novate_events.record import Record

_PARTY = "party:"


class Parties:
    """Shown each record in turn. It asks the views only once a trade names a party."""

    def __init__(self, ledger: ReadableLedger) -> None:
        self._ledger, self._seq = ledger, 0
        self._accounts: dict[str, list[str]] | None = None

    def see(self, record: Record) -> None:
        self._seq, event = record.seq, record.event
        if self._accounts is None:
            return
        if isinstance(event, AliasSet):
            self._accounts[event.alias] = [event.target] if event.target else []
        elif isinstance(event, AccountOpened) and event.lei:
            self._accounts.setdefault(event.lei, []).append(event.account)

    def account_of(self, member: str, name: str) -> str | None:
        """The member's account that a name means, if any.

        An LEI that only this member's accounts share means none of them, and stays as it was sent.
        """
        accounts = [name]
        if name.startswith(_PARTY):
            accounts = self._known().get(name.removeprefix(_PARTY), [])
        if {member_of(each) for each in accounts} != {member}:
            return None
        return accounts[0] if len(accounts) == 1 else name

    def _known(self) -> dict[str, list[str]]:
        if self._accounts is None:
            self._accounts = {}
            for row in self._ledger.show("accounts", as_of=self._seq).rows:
                if row["lei"]:
                    self._accounts.setdefault(row["lei"], []).append(row["account"])
            for row in self._ledger.show("aliases", as_of=self._seq).rows:
                self._accounts[row["alias"]] = [row["target"]]
        return self._accounts
