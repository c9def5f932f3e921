"""Drives the real sequencer, journal and folds through faults that one seed decides.

Two sequencers share a journal with no lock, so a delayed one commits after its rival has. Clients
send each command until they hear an answer, over a network that repeats, reorders and loses.
The clock is a wall clock that the simulator sets, sometimes backwards.
"""

import random
from collections import Counter
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace
from unittest.mock import patch

from msgspec.structs import asdict

from novate import Ledger, UnavailableError
from novate.journal.embedded import JOURNAL, EmbeddedJournal
from novate.journal.sqlite import RecordFile
from novate.sequencer import core
from novate.sequencer.decisions import Request
from novate.sequencer.memory import SNAPSHOT
from novate.views import keeper
from novate.workers.shard import Shard
from novate_events.parsing import to_command
from novate_events.record import NO_COMMAND
from novate_projections.store import Table

MEMBERS = "AAA", "BBB", "CCC"
ACCOUNTS = [f"{member}/house" for member in MEMBERS]
VIEWS = "balances", "collateral", "cover", "netting", "obligations", "positions", "trades"


class Crash(BaseException):
    """The process dies here: only what it had committed is left."""


class Writer:
    def __init__(self, folder, clock):
        self.file = RecordFile(folder / JOURNAL, durable=False)
        self.sequencer = core.Sequencer(self.file, folder, clock)
        self.batch = None


class Simulation:
    def __init__(self, folder, seed):
        self.folder, self.random = folder, random.Random(seed)
        self.now = datetime(2025, 6, 2, 5, tzinfo=UTC)
        EmbeddedJournal(folder).create([core.genesis("cdsclear", "wall", "operator", self.now)])
        self.writers = [Writer(folder, self.clock) for _ in range(2)]
        self.reader, self.shard = Ledger(folder), Shard(folder / "shard.sqlite")
        self.sent, self.heard, self.network, self.seen = {}, {}, [], []
        self.happened = Counter()

    def run(self, steps):
        """Raises `AssertionError` or `DamagedError` if anything was lost, doubled or miscounted."""
        weights = {
            self.send: 8, self.resend: 2, self.decide: 8, self.commit: 9, self.pass_time: 2,
            self.read: 2, self.rebuild: 0.3, self.fold: 1, self.spoil: 0.5, self.restart: 0.5,
        }  # fmt: skip
        with (
            patch.multiple(core, _SNAPSHOT_EVERY=5, _SNAPSHOT_ON_STOP=1),
            patch.object(keeper, "SPAN", 25),
        ):
            try:
                self.open_house()
                for step in self.random.choices(list(weights), list(weights.values()), k=steps):
                    step()
                self.drain()
                self.check()
            finally:
                for each in (self.reader, self.shard, *(writer.file for writer in self.writers)):
                    each.close()

    def clock(self):
        return self.now - timedelta(seconds=self.random.choice((0, 0, 0, 90)))

    def chance(self, fault, probability):
        """Whether a fault happens now. Each is counted, so that a test can see that it did."""
        happens = self.random.random() < probability
        self.happened[fault] += happens
        return happens

    def ask(self, type, **fields):
        command = to_command({"type": type, "id": f"c{len(self.sent)}", **fields})
        self.sent[command.id] = command
        self.network.append(command)

    def open_house(self):
        for member, account in zip(MEMBERS, ACCOUNTS, strict=True):
            self.ask("admit_member", member=member, name=member, kind="ccm")
            self.ask("lodge_collateral", account=account, asset="EUR", amount="300000")
            self.ask("confirm_lodgement", lodgement=f"c{len(self.sent) - 1}")
        terms = {"family": "cds_index", "currency": "EUR", "coupon": "0.01", "margin_rate": "0.02"}
        self.ask("register_product", product="INDEX", maturity="2030-06-20", **terms)
        self.drain()

    def send(self):
        rng = self.random
        one, other = rng.sample(ACCOUNTS, 2)
        amount = Decimal(rng.randrange(1, 10**7)) / 100
        match rng.randrange(12):
            case 0 | 1 | 2:
                signed = rng.choice((1, -1)) * amount
                self.ask("book_cash_flow", account=one, kind="other", currency="EUR", amount=signed)
            case 3 | 4 | 5:
                terms = {"notional": amount * 100, "upfront": rng.choice((0, 0, 50))}
                self.ask("submit_trade", product="INDEX", buyer=one, seller=other, **terms)
            case 6:
                self.ask("compress", account=one)
            case 7:
                self.ask("request_return", account=one, asset="EUR", amount=amount)
            case 8:
                self.ask("set_margin_requirement", account=one, amount=amount * 3)
            case 9:
                self.ask("set_quote", product="INDEX", price=rng.randrange(98, 103))
            case _:
                for row in self.reader.show("netting", where={"status": "instructed"}).rows:
                    self.ask("confirm_payment", payment=row["payment"])

    def resend(self):
        self.network.append(self.random.choice(list(self.sent.values())[-20:]))

    def pass_time(self):
        self.now += timedelta(minutes=self.random.choice((1, 10, 20, 40, 60, 200)))

    def decide(self):
        writer = self.random.choice(self.writers)
        if writer.batch is None:
            self.random.shuffle(self.network)
            taken = [self.network.pop() for _ in self.network[: self.random.randrange(6)]]
            writer.batch = writer.sequencer.decide([Request(each, "client") for each in taken])

    def commit(self):
        writer = self.random.choice(self.writers)
        batch, writer.batch = writer.batch, None
        if batch is None or self.chance("a commit failed", 0.1):
            return
        try:
            if batch.page.records:
                writer.file.append(batch.page)
        except UnavailableError:
            self.happened["a late writer was refused"] += 1
            return
        if not self.chance("a commit's outcome was unknown", 0.15):
            self.hear(batch.answers)
            writer.sequencer.snapshot()

    def hear(self, answers):
        for answer in answers:
            self.happened["a command was answered twice"] += answer.id in self.heard
            assert self.heard.setdefault(answer.id, answer) == answer, "an answer changed"

    def restart(self):
        writer = self.writers.pop(self.random.randrange(2))
        if not self.chance("a sequencer crashed", 0.7):
            writer.sequencer.snapshot(stopping=True)
        writer.file.close()
        self.writers.append(Writer(self.folder, self.clock))

    def spoil(self):
        snapshot = self.folder / SNAPSHOT
        if snapshot.exists() and self.chance("a snapshot was damaged", 0.7):
            data = bytearray(snapshot.read_bytes())
            data[self.random.randrange(len(data))] ^= 1
            snapshot.write_bytes(data[: self.random.choice((None, len(data) // 2 + 1))])
            self.restart()
        elif self.chance("the projections were lost", 0.5):
            self.reader.close()
            keeper.remove(self.folder)
            self.reader = Ledger(self.folder)

    def dying(self):
        """Crashes a fold at random, after it has written rows and before it has committed."""
        write = Table.write

        def write_and_die(table, changes):
            write(table, changes)
            if self.chance("a fold crashed", 0.05):
                raise Crash

        return patch.object(Table, "write", write_and_die)

    def read(self):
        view = self.random.choice(VIEWS)
        with suppress(Crash), self.dying():
            shown = self.reader.show(view)
            assert shown.as_of.seq >= max(a.seq for a in self.heard.values()), "a view is behind"
            self.seen.append((view, shown))

    def rebuild(self):
        with suppress(Crash), self.dying():
            self.reader.rebuild(*self.random.sample(VIEWS, 2))

    def fold(self):
        """A worker gets the next events, and some that it has had, as after a rebalance."""
        offset = max(0, self.shard.mark().offset - self.random.randrange(20))
        with suppress(Crash), self.dying():
            self.deliver(offset, offset + 60)

    def deliver(self, after, upto):
        stored = enumerate(self.writers[0].file.stored(after, upto), after)
        place = {"topic": "events", "partition": 0}
        if messages := [SimpleNamespace(offset=n, value=data, **place) for n, data in stored]:
            repeated = len(messages) - self.shard.fold(messages, messages[-1].offset + 1)
            self.happened["a worker got an event twice"] += repeated

    def drain(self):
        """The faults stop, and the clients send again whatever they have heard nothing of."""
        self.network.clear()
        waiting = [command for name, command in self.sent.items() if name not in self.heard]
        writer = self.writers[0]
        batch = writer.sequencer.decide([Request(command, "client") for command in waiting])
        if batch.page.records:
            writer.file.append(batch.page)
        self.hear(batch.answers)

    def check(self):
        with closing(Ledger(self.folder)) as ledger:
            records = list(ledger.events())
            taken = Counter(r.command_id for r in records if r.command is not NO_COMMAND)
            assert taken == dict.fromkeys(self.sent, 1), "a command is missing or there twice"
            for answer in self.heard.values():
                last = records[answer.seq - 1]
                assert (last.command_id, last.last) == (answer.id, True), "an answer is not true"
                assert answer.code != "internal_error", answer
            self.check_cash_flows(ledger)
            assert ledger.verify_decisions() == [], "a calm sequencer would have decided otherwise"
            for view, shown in self.random.sample(self.seen, min(20, len(self.seen))):
                assert ledger.replay(view, as_of=shown.as_of.seq) == shown, f"{view} was wrong"
                assert ledger.show(view, as_of=shown.as_of.seq) == shown, f"{view} has changed"
            self.deliver(self.shard.mark().offset, len(records))
            for table in self.shard.tables.values():
                folded = [asdict(row) for _, _, row in table.select(len(records))]
                assert folded == ledger.replay(table.projection.name).rows, "a worker is wrong"
            ledger.verify()

    def check_cash_flows(self, ledger):
        """What the clients were told was booked, added up by hand."""
        for account in ACCOUNTS:
            flows = (c for c in self.sent.values() if getattr(c, "kind", "") == "other")
            booked = (c for c in flows if self.heard[c.id].outcome == "accepted")
            told = sum(command.amount for command in booked if command.account == account)
            where = {"account": f"clearing/{account}", "book": "other"}
            assert sum(row["balance"] for row in ledger.show("balances", where=where).rows) == -told
