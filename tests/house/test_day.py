"""A whole day with no hand on it. A bank and a venue use the two folders, and time passes."""

import json
import random
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from threading import Event

import pytest
import time_machine

import story
from novate import Ledger
from novate.demo.bank import Bank
from novate.gateways.outgoing import write_whole
from novate.house.parts import House, own_key, run_together
from novate.reports.publishing import Publisher
from rig import eventually, sequencer_thread
from terminal import start

TRADE = (Path(__file__).parent / "trade.xml").read_bytes()
MONDAY = date(2025, 6, 2)
LAST_REPORT = "20:30"


def paris(clock):
    return datetime.fromisoformat(f"{MONDAY} {clock}").replace(tzinfo=story.PARIS)


class OnTheWall(story.House):
    def command(self, type, /, **fields):
        return {k: v for k, v in super().command(type, **fields).items() if k != "at"}


def prepare(house):
    """At 07:00, AAA owes BBB 1,250.50 through the house, and CCC owes the house 40."""
    own = {"currency": "EUR", "bic": "BANKFRPP", "number": "HOUSE-EUR"}
    house.do("set_parameters", values={"house_accounts": [own]})
    house.product(entity="iTraxx Europe")
    bond = house.bond()
    for member in ("AAA", "BBB", "CCC"):
        house.admit(member)
        house.lodge(f"{member}/house", f"5_000_000 {bond}")
        terms = {"group": "house", "currency": "EUR", "bic": "TRGTXEPMXXX", "number": member}
        house.do("set_settlement_account", member=member, **terms)
    house.do("set_alias", alias="HERON", account="AAA/house")
    house.do("set_alias", alias="OTTER", account="BBB/house")
    house.flow("AAA/house", "1250.50")
    house.flow("BBB/house", "-1250.50")
    house.flow("CCC/house", "40", kind="fee")


class World:
    """All that is outside the house. It takes each file out of the outbox at once."""

    def __init__(self, folder, valid):
        self.inbox, self.outbox, self.taken = folder / "inbox", folder / "outbox", []
        self.bank = Bank(self.outbox, self.inbox, lambda t: "-IN-CCC-" in t.reference)
        self.files, self._valid = {}, valid

    def until(self, holds):
        def turn():
            self.bank.attend()
            for path in self.outbox.glob("[rc]*/**/[!.]*.*"):
                self.taken.append(str(path.relative_to(self.outbox)))
                self.files[self.taken[-1]] = path.read_bytes()
                path.unlink()
            return holds()

        eventually(turn)

    def receipts(self, start=""):
        found = (json.loads(p.read_text()) for p in self.inbox.glob("[dr]*/*/answers.json"))
        return [each for each in found if each["file"].startswith(start)]

    def named(self, start):
        return [name for name in self.files if name.startswith(start)]

    def live_through_the_day(self, pass_to):
        for clock, answers in ("08:01", 2), ("09:31", 3):
            pass_to(clock)
            self.until(lambda answers=answers: len(self.receipts(("camt", "pacs"))) == answers)
        write_whole(self.inbox / "trade.xml", TRADE)
        pass_to("10:00")
        self.until(lambda: self.named("replies"))
        pass_to("11:26")
        self.until(lambda: len(self.receipts(("camt", "pacs"))) == 4)
        self.bank.send_statements(MONDAY)
        pass_to("23:59")
        self.until(lambda: self.receipts("camt.053") and self.has_the_last_report())

    def has_the_last_report(self):
        mark = self.outbox / "reports/.published"
        return datetime.fromisoformat(mark.read_text()) >= paris(LAST_REPORT)

    def require_a_sound_day(self, ledger, folder):
        self.until(lambda: True)
        assert [(t.reference[9:15], t.amount) for t in self.bank.booked] == [
            ("IN-AAA", Decimal("1250.50")),
            ("PI-BBB", Decimal("-1250.50")),
            ("FI-CCC", 40),
        ]
        assert (len(self.bank.refused), self.bank.duplicates) == (1, [])
        payments = [(row["member"], row["status"]) for row in ledger.show("netting").rows]
        assert sorted(payments) == [
            ("AAA", "settled"), ("BBB", "settled"), ("CCC", "failed"), ("CCC", "settled"),
        ]  # fmt: skip
        [statement] = self.receipts("camt.053")
        assert (statement["reconciliation"]["matched"], statement["reconciliation"]["breaks"]) == (
            4,
            [],
        )
        assert {a["outcome"] for each in self.receipts() for a in each["answers"]} == {"accepted"}
        assert len(self.taken) == len(self.files)
        [reply] = self.named("replies")
        assert b"<clearingConfirmed" in self.files[reply]
        assert [row["net"] for row in ledger.show("positions").rows] == [10_000_000, -10_000_000]
        for path in self.inbox.glob("done/*/[cp]*.xml"):
            self._valid(
                path.name[:8] + (".001.10" if "pacs" in path.name else ".001.08"), path.read_bytes()
            )
        Publisher(ledger, folder, ["csv"], MONDAY).catch_up(Event())
        again = {f"reports/{p.relative_to(folder)}": p.read_bytes() for p in folder.glob("*/*/*")}
        assert again and again == {name: self.files[name] for name in self.named("reports")}
        *signed, verifier = (
            self.files[name].decode() for name in sorted(self.named("checkpoints"))
        )
        assert len(signed) > 1
        assert ledger.verify(signed[-1], verifier=verifier)


@pytest.mark.slow
def test_a_day_on_the_wall_clock(tmp_path, valid):
    world, stopping = World(tmp_path, valid), Event()
    with (
        time_machine.travel(paris("07:00").timestamp()) as clock,
        Ledger.create(tmp_path / "ledger") as ledger,
    ):
        prepare(OnTheWall(ledger))
        ledger.submit([{"type": "set_controls", "id": "dual", "dual": True}])
        folders = {"inbox": world.inbox, "outbox": world.outbox}
        folders["key"] = own_key(ledger.location, tmp_path / "signing.key")
        house = House(
            location=ledger.location, **folders, settle=0, formats=["csv"], checkpoint_every=1
        )
        with ThreadPoolExecutor(1) as thread:
            running = thread.submit(run_together, house.parts(), stopping)
            try:
                world.live_through_the_day(lambda when: clock.move_to(paris(when).timestamp()))
            finally:
                stopping.set()
                running.result()
        world.require_a_sound_day(ledger, tmp_path / "again")


def a_day_of_kills(location, folder, valid, seed):
    """Each time that the clock moves, the house is killed soon after, and a standby takes over."""
    world, draw = World(folder, valid), random.Random(seed)
    words = ["run", "house", "--inbox", world.inbox, "--outbox", world.outbox, "--port", 0]
    words += ["--tokens", folder / "tokens", "--dual", "--settle", 0.1, "--format", "csv"]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "log").open("a"))

        def started():
            process = stack.enter_context(start(location, *words, stderr=log))
            stack.callback(process.kill)
            assert process.stdout.readline().startswith("Serving")
            return process

        houses = [started()]

        def pass_to(clock):
            houses.append(started())
            command = {"type": "advance_clock", "id": clock, "at": paris(clock).isoformat()}
            write_whole(world.inbox / f"time-{clock}.json", json.dumps(command).encode())
            time.sleep(draw.uniform(0.2, 1))
            houses.pop(0).kill()
            world.until(lambda: world.receipts(f"time-{clock}"))

        world.live_through_the_day(pass_to)
        houses[0].terminate()
        assert houses[0].wait() == 0
    with Ledger(location) as ledger:
        world.require_a_sound_day(ledger, folder / "again")


@pytest.mark.chaos
@pytest.mark.parametrize("seed", range(3))
def test_a_day_of_kills_in_a_folder(tmp_path, valid, seed):
    with Ledger.create(tmp_path / "ledger", clock="manual") as ledger:
        prepare(story.House(ledger))
    a_day_of_kills(ledger.location, tmp_path, valid, seed)


@pytest.mark.chaos
def test_a_day_of_kills_on_kafka(broker, tmp_path, valid):
    location = broker.location()
    with Ledger.create(location, clock="manual") as ledger, sequencer_thread(location):
        prepare(story.House(ledger))
    a_day_of_kills(location, tmp_path, valid, seed=0)


def test_a_trade_that_waits_for_consent_gets_its_reply_when_it_is_decided(desk, house):
    house.product(entity="iTraxx Europe")
    fund = house.at("10:00").client("AAA/client/FUND", take_up="manual")
    for alias, account in ("HERON", fund), ("OTTER", "BBB/house"):
        house.lodge(account, "5_000_000")
        house.do("set_alias", alias=alias, account=account)
    desk.drop("trade.xml", TRADE)
    [answer] = desk.turn()[0]["answers"]
    assert not any((desk.outbox / "replies").iterdir())
    shutil.rmtree(desk.inbox / "done")
    desk.restart()
    house.do("answer_consent", submission=answer["id"], account=fund)
    desk.turn()
    [reply] = (desk.outbox / "replies").iterdir()
    assert b"<clearingConfirmed" in reply.read_bytes()
    assert not any((desk.inbox / ".state/unanswered").iterdir())


@pytest.mark.slow
def test_the_commands_run_a_house_and_its_bank(tmp_path):
    with Ledger.create(tmp_path / "ledger", clock="manual") as ledger, ExitStack() as stack:
        house = story.House(ledger)
        prepare(house)
        house.at("08:01")
        commands = ["house", "--port", 0, "--settle", 0.1], ["bank", "--refuse", "CCC"]
        running = [stack.enter_context(start(ledger, "run", *w, cwd=tmp_path)) for w in commands]
        for process in running:
            stack.callback(process.kill)
        expected = [("AAA", "settled"), ("CCC", "failed")]
        eventually(lambda: house.table("netting", "member status") == expected)
        for process in running:
            process.terminate()
        assert [process.wait() for process in running] == [0, 0]
        assert "Dual control is off" in running[0].stdout.read()
