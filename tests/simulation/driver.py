"""One seed's run: a clock, a queue of moves, and a ledger that is driven as any user's is."""

import heapq
import json
import random
import uuid
from collections import Counter, defaultdict
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from inspect import isgenerator, signature
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch
from zoneinfo import ZoneInfo

import msgspec

from novate import DamagedError, Ledger
from novate_events import COMMANDS

from .auditor import Auditor
from .books import Books, Entry, member_of
from .moves import all_moves
from .script import DAYS

RULEBOOKS = ("cdsclear", "fcm")
# Each run passes a CDS coupon date, and some a month's end. September's coupon is put off from a
# Saturday, and 19 June is a holiday in New York.
FIRST_DAYS = [date(2025, month, day) for month in (6, 9) for day in (10, 12, 16, 17)]


class Simulation:
    """What a move is given. An even seed runs CDSClear's rulebook, and an odd one the FCM's."""

    def __init__(self, seed, folder):
        self.seed = seed
        self.has_faults = seed % 10 in (6, 7) and self.offers("retry_incident")
        """Whether timetable steps are made to fail."""
        self.silent = set()
        """The kinds of market data that are not coming."""
        self.random = random.Random(seed)
        self.rulebook = RULEBOOKS[seed % 2]
        self._least = int(seed % 10 < 4)
        """Four seeds in ten play every move. The rest leave out some of the rare ones."""
        self.books = Books()
        self.auditor = Auditor(self.books, is_punctual=not self.has_faults)
        self.entries = []
        self.notes = SimpleNamespace()
        """What moves tell each other, such as the market's levels."""
        self.sent, self.accepted, self.refused = {}, defaultdict(list), defaultdict(Counter)
        self._queue, self._order, self._posted, self._seen = [], count(), [], 0
        self._held = set()
        """The ids of commands that had to wait for a second operator."""
        self._moves = [each for each in all_moves() if each.rulebook in (None, self.rulebook)]
        self._reactions = defaultdict(list)
        for each in self._moves:
            self._reactions[each.event].append(each.play)
        # The ledger's name seeds its draws of lots, so it too must follow from the seed.
        with patch("uuid.uuid4", return_value=uuid.UUID(int=seed)):
            self.ledger = Ledger.create(folder, rulebook=self.rulebook, clock="manual")
        opened = next(self.ledger.events()).event.rulebook
        self.zone, self.base = ZoneInfo(opened.zone), opened.base_currency
        self.first_day = self.pick(FIRST_DAYS)
        self.now = datetime.combine(self.first_day, time(7), self.zone)
        self._read()

    # Commands

    def send(self, type, /, *, actor=None, **fields):
        """Send a command now. Gives its id if it is accepted. Write `from_` for `from`."""
        if actor:
            self.flush()
        name = self.post(type, **fields)
        return name if name in self.flush(actor=actor) else None

    def post(self, type, /, **fields):
        """Send a command with the next batch, which is cheaper. Gives its id."""
        name = f"c{len(self.sent) + 1}"
        if self.offers(type) and type not in self.silent:
            given = {key.rstrip("_"): value for key, value in fields.items() if value is not None}
            command = {"type": type, "id": name, "at": self.now.isoformat(), **given}
            self.sent[name] = json.loads(json.dumps(command, default=_text))
            self._posted.append(self.sent[name])
            return name
        return None

    def offers(self, type):
        """An earlier release lacks some commands. They are not sent to it."""
        return type in COMMANDS

    def flush(self, **options):
        """Submit what has been posted, audit what follows, and give the ids that were accepted."""
        commands, self._posted = self._posted, []
        if not commands:
            return []
        answers = self.ledger.submit(commands, **options)
        for command, answer in zip(commands, answers, strict=True):
            if answer.code == "awaiting_approval":
                self._held.add(command["id"])
            elif answer.outcome == "accepted":
                self.accepted[command["type"]].append(command["id"])
            else:
                self.refused[command["type"]][f"{answer.code}: {answer.message}"] += 1
        self._read()
        return [answer.id for answer in answers if answer.outcome == "accepted"]

    def restart(self):
        self.flush()
        self.ledger.close()
        self.ledger = Ledger(self.ledger.location)

    # Time

    @property
    def today(self):
        return self.now.date()

    def day(self, days, start=None):
        """So many weekdays after today, or after `start`; or before, if negative."""
        day, step = start or self.today, timedelta(1 if days > 0 else -1)
        for _ in range(abs(days)):
            day += step
            while day.weekday() > 4:
                day += step
        return day

    def at(self, hour, days=0, *, on=None, zone=None):
        """`HH:MM` so many weekdays from today, or `on` a date."""
        local = ZoneInfo(zone) if zone else self.zone
        return datetime.combine(on or self.day(days), time.fromisoformat(hour), local)

    def after(self, least, most=None):
        """Some minutes from now."""
        return self.now + timedelta(minutes=self.random.randint(least, most or least))

    # Choices

    def pick(self, choices):
        """One of them, or None if there are none."""
        choices = list(choices)
        return self.random.choice(choices) if choices else None

    def chance(self, probability):
        return self.random.random() < probability

    def amount(self, least, most):
        """With cents, so that rounding has something to do."""
        return Decimal(self.random.randint(least * 100, most * 100)).scaleb(-2)

    def recent(self, *types):
        """The id of one of the last few accepted commands of one of these types."""
        return self.pick(name for type in types for name in self.accepted[type][-3:])

    def member(self):
        """A member that is not in default."""
        return member_of(self.account("house"))

    def account(self, *groups):
        """An account that trades, in one of these payment groups or in any."""
        return self.pick(self.accounts(*groups))

    def accounts(self, *groups):
        sound = (each for each in self.notes.accounts if not self.books.is_defaulter(each))
        return [each for each in sound if not groups or each.split("/")[1] in groups]

    def client(self):
        return self.account("client", "swaps", "futures")

    def trade(self, *families, groups=()):
        """An open trade of a sound member, or None."""
        accounts, products = self.accounts(*groups), self.books.products
        return self.pick(
            trade
            for trade in self.books.open_trades.values()
            if trade["account"] in accounts
            if not families or products[trade["product"]]["family"] in families
        )

    # The run

    def run(self, *, replay):
        """With `replay`, the journal must also verify, and be decided again as it was."""
        try:
            self._plan()
            end = self.at("23:59", DAYS + 1)
            while self._queue and self._queue[0][0] <= end:
                moment, _, story = heapq.heappop(self._queue)
                self.now = max(self.now, moment.astimezone(self.zone))
                if (later := next(story, None)) is not None:
                    self._schedule(later, story)
                if not self._queue or self._queue[0][0] > self.now:
                    self.flush()
            self.now = end
            self.send("advance_clock")
            self.auditor.finish()
            if replay:
                self._replay()
        finally:
            self.ledger.close()
        return self

    def _plan(self):
        for each in self._moves:
            if each.when == "opening":
                self._start(self.now, each.play)
            elif each.when == "daily":
                for day in range(DAYS + 2):
                    self._start(self.at(each.hours[0], day), each.play)
            elif each.when == "random":
                # A generator of its own, so that a new move leaves the others' moments alone.
                dice = random.Random(
                    f"{self.books.latest['ledger_opened']['ledger']}/{_name(each)}"
                )
                for _ in range(max(self._least, int(each.times + dice.random()))):
                    day = dice.randint(*each.days)
                    first, last = (self.at(hour, day) for hour in each.hours)
                    minutes = dice.randint(0, (last - first) // timedelta(minutes=1))
                    self._start(first + timedelta(minutes=minutes), each.play)

    def _start(self, moment, play, *arguments):
        def story():
            if isgenerator(rest := play(self, *arguments)):
                yield from rest

        self._schedule(moment, story())

    def _schedule(self, moment, story):
        heapq.heappush(self._queue, (moment, next(self._order), story))

    def _read(self):
        stored = msgspec.json.encode(list(self.ledger.events(after=self._seen)))
        events = []
        for record in msgspec.json.decode(stored):
            event = record["event"]
            self._seen = event["seq"] = record["seq"]
            events.append(event)
            for play in self._reactions.get(event["type"], ()):
                self._start(self.now, play, event)
            if record["last"]:
                name, at = record["command_id"], datetime.fromisoformat(record["at"])
                command = {} if event["type"] == "rejected" else self._carried_out(name)
                self.entries.append(Entry(name, at.astimezone(self.zone), command, events))
                self.auditor.audit(self.entries[-1])
                events = []

    def _carried_out(self, name):
        """A command that waits for a second operator is carried out by its approval."""
        command = {} if name in self._held else self.sent.get(name, {})
        if command.get("type") == "approve_proposal" and command["proposal"] in self._held:
            return self.sent[command["proposal"]]
        return command

    def _replay(self):
        told = {"on_finding": lambda found: self.auditor.report("found by verify", found.message)}
        try:
            self.ledger.verify(
                **told if "on_finding" in signature(Ledger.verify).parameters else {}
            )
        except DamagedError as error:
            self.auditor.report("does not verify", str(error))
        for divergence in () if self.has_faults else self.ledger.verify_decisions(limit=1):
            self.auditor.report("decided differently on replay", str(divergence))


def _name(move):
    return f"{move.play.__module__.rpartition('.')[2]}.{move.play.__name__}"


def _text(value):
    return f"{value:f}" if isinstance(value, Decimal) else value.isoformat()
