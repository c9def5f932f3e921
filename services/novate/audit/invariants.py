"""What must hold of every journal, whatever rules wrote it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal

from novate.audit.findings import Economics, Finding
from novate.clearing.kernel.conservation import require_balanced
from novate.clearing.kernel.rejection import BrokenInvariantError, Rejection
from novate.errors import DamagedError
from novate.sequencer.memory import Memory, blank
from novate_events.conversion import BASIS_SPLIT
from novate_events.money import ONE, ZERO, exact
from novate_events.payments import ObligationsMoved, PaymentInstructed
from novate_events.record import NO_COMMAND, Record
from novate_events.trades import TradesChanged, TradesReplaced


def audited(
    records: Iterable[Record],
    watch: Callable[[Memory], None] | None = None,
    found: Callable[[Finding], object] | None = None,
) -> Iterator[Record]:
    """Pass on a whole journal's records if they hold. `watch` sees the memory after each.

    `found` is told of economic faults, which are no damage.
    """
    record, invariants, economics = None, None, Economics()
    for record in records:
        invariants = invariants or _Invariants(blank(record))
        try:
            with exact():
                invariants.check(record)
                if found:
                    for finding in economics.follow(invariants.memory.book, record):
                        found(finding)
        except BrokenInvariantError as error:
            raise DamagedError(record.seq, str(error)) from error
        if watch:
            watch(invariants.memory)
        yield record
    if record and not record.last:
        cause = f"it is missing: command {record.command_id} is cut short"
        raise DamagedError(record.seq + 1, cause)


class _Invariants:
    """Checks each record and then folds it into a memory. Raises `BrokenInvariantError`."""

    def __init__(self, memory: Memory) -> None:
        self.memory = memory
        self._previous: Record | None = None
        self._trades = _TradeBalance()
        self._unexplained: dict[str, Decimal] = {}

    def check(self, record: Record) -> None:
        self._check_envelope(record)
        event = record.event
        require_balanced(event)
        try:
            self._tally(record)
            self.memory.apply(record)
        except (LookupError, ValueError, Rejection) as error:
            raise BrokenInvariantError(f"it refers to {error}, which is not open") from error
        if record.last and (self._unexplained or self._trades.is_touched):
            self._trades.require_even()
            _require_zero(self._unexplained, "the net less the gross parts of")
        self._previous = record

    def _check_envelope(self, record: Record) -> None:
        previous = self._previous
        if record.stream != record.event.stream():
            raise BrokenInvariantError(f"it is in the wrong stream, {record.stream}")
        if record.stream_seq != self.memory.streams.get(record.stream, 0) + 1:
            raise BrokenInvariantError(f"its number in stream {record.stream} is out of order")
        if previous and record.at < previous.at:
            raise BrokenInvariantError("its time runs backwards")
        follows_on = previous and previous.command_id == record.command_id
        if previous and not previous.last and not (follows_on and record.command is NO_COMMAND):
            raise BrokenInvariantError(f"it interrupts command {previous.command_id}")

    def _tally(self, record: Record) -> None:
        event = record.event
        if isinstance(event, TradesChanged):
            self._trades.add(event)
        elif isinstance(event, PaymentInstructed):
            if event.net != event.owed_by_member - event.owed_to_member:
                raise BrokenInvariantError("its net is not what is owed less what is due")
            self._unexplained[event.payment] = event.net
        elif isinstance(event, ObligationsMoved) and event.status == "instructed":
            obligations = self.memory.book.obligations
            gross = sum(obligations[number].amount for number in event.obligations)
            self._unexplained[event.payment or ""] -= gross


class _TradeBalance:
    """Each command buys as much of a product as it sells, except for what basis splits left.

    The other side of a split keeps its basis swap, which the two halves together answer. So each
    of the three products is uneven, until it ends or hands that on to the product it becomes.
    """

    def __init__(self) -> None:
        self._net: dict[str, Decimal] = defaultdict(Decimal)
        self._uneven: dict[str, Decimal] = defaultdict(Decimal)
        self._heirs: dict[str, tuple[str, Decimal]] = {}

    @property
    def is_touched(self) -> bool:
        return bool(self._net or self._heirs)

    def add(self, event: TradesChanged) -> None:
        totals = self._net
        if isinstance(event, TradesReplaced) and event.reason == BASIS_SPLIT:
            sizes = [abs(t.notional) for t in event.closed] + [
                abs(t.notional) for t in event.opened
            ]
            if len(event.closed) != 1 or sizes != sizes[:1] * 3:
                raise BrokenInvariantError("a basis swap's halves are not of its own size")
            totals = self._uneven
        elif isinstance(event, TradesReplaced):
            parents = {old.trade: old for old in event.closed if old.product in self._uneven}
            for new in event.opened:
                for old in filter(None, map(parents.get, new.parents)):
                    self._heirs[old.product] = (
                        new.product,
                        ONE.copy_sign(new.notional * old.notional),
                    )
        for sign, trades in ((1, event.opened), (-1, event.closed)):
            for trade in trades:
                totals[trade.product] += sign * trade.notional

    def require_even(self) -> None:
        touched = [name for name in self._net if name in self._uneven]
        for name in sorted(touched, key=lambda name: name not in self._heirs):
            if self._net[name] == -self._uneven[name]:
                left, self._net[name] = self._uneven.pop(name), ZERO
                if name in self._heirs:
                    heir, sign = self._heirs[name]
                    self._net[heir] -= sign * left
                    self._uneven[heir] += sign * left
        self._heirs.clear()
        _require_zero(self._net, "bought less sold in")


def _require_zero(totals: dict[str, Decimal], what: str) -> None:
    for name, total in totals.items():
        if total:
            raise BrokenInvariantError(f"{what} {name} is {total}, not zero")
    totals.clear()
