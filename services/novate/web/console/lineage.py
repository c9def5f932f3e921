"""The trades, and one trade's lineage through novation, compression and porting."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from novate.errors import InputError
from novate.web.console.visit import EVERYONE, Content, Row, Visit, page
from novate.web.problems import RefusalError
from novate_events.record import Record
from novate_events.trades import Novated, TradesChanged

_ANCESTORS = 16
_DESCENDANTS = 12
_PAGE = 50
_WIDTH, _HEIGHT, _ACROSS, _DOWN = 208, 56, 276, 66


@page("trades", "trades", EVERYONE)
def trades(visit: Visit) -> Content:
    if typed := visit.given.get("trade"):
        visit = replace(visit, given={**visit.given, "trade": typed.strip().upper()})
    return {"found": visit.table("trades", _PAGE), "members": visit.rows("members")}


@page("trades/{name}", "trades")
def trade(visit: Visit, name: str) -> Content:
    try:
        told = visit.ledger.explain("trade", name, as_of=visit.moment.seq, limit=_ANCESTORS)
    except InputError:
        message = f"No trade {name[:60]} had been cleared by then."
        raise RefusalError("not_found", message) from None
    this, events = told.rows[0], {record.seq: record for record in told.events}
    family, depths = {row["trade"]: row for row in told.rows}, {name: 0}
    for row in told.rows:
        for parent in row["parents"]:
            depths[parent] = min(depths.get(parent, 0), depths[row["trade"]] - 1)
    queue = [this]
    for row in queue:
        for record, child in islice(_children(visit, row), max(0, _DESCENDANTS + 1 - len(queue))):
            if child not in family:
                [family[child]] = visit.rows("trades", member=record.stream, trade=child)
                depths[child], events[record.seq] = depths[row["trade"]] + 1, record
                queue.append(family[child])
    return {
        "trade": this,
        "graph": _graph(family, depths),
        "other": _other_side(visit, name, told.events),
        "events": [events[seq] for seq in sorted(events, reverse=True)],
        "more": told.more or len(queue) > _DESCENDANTS,
    }


def _children(visit: Visit, row: Row) -> Iterator[tuple[Record, str]]:
    """A closed trade's last event is the one that closed it. Its heirs open in that command."""
    if row["status"] == "open":
        return
    for record in visit.records(row["seq"] - 1, visit.end_of_command(row["seq"])):
        if isinstance(record.event, TradesChanged):
            heirs = (each for each in record.event.opened if row["trade"] in each.parents)
            yield from ((record, each.trade) for each in heirs)


def _other_side(visit: Visit, name: str, events: list[Record]) -> Novated | None:
    """One submission novates into two trades, the buyer's first."""
    for record in events:
        event = record.event
        if isinstance(event, Novated) and event.opened[0].trade == name:
            step = 1 if event.opened[0].notional > 0 else -1
            twin = f"T{int(name[1:]) + step}"
            for near in visit.records(max(0, record.seq - 8), record.seq + 8):
                other = near.event
                is_twin = isinstance(other, Novated) and other.opened[0].trade == twin
                if is_twin and near.command_id == record.command_id and isinstance(other, Novated):
                    return other
    return None


def _graph(family: dict[str, Row], depths: dict[str, int]) -> Content:
    """Generations run from left to right, each centred on the tallest."""
    columns: dict[int, list[Row]] = {}
    for name in sorted(family, key=lambda name: int(name[1:])):
        columns.setdefault(depths[name], []).append(family[name])
    tallest = max(map(len, columns.values()))
    nodes: dict[str, Row] = {
        row["trade"]: row
        | {
            "x": 2 + across * _ACROSS,
            "y": 2 + (down + (tallest - len(columns[depth])) / 2) * _DOWN,
            "unseen": sum(parent not in family for parent in row["parents"]),
        }
        for across, depth in enumerate(sorted(columns))
        for down, row in enumerate(columns[depth])
    }
    edges = []
    for child in nodes.values():
        for parent in (nodes[name] for name in child["parents"] if name in nodes):
            x, y, to_y = parent["x"] + _WIDTH, parent["y"] + _HEIGHT / 2, child["y"] + _HEIGHT / 2
            edges.append(f"M{x} {y}C{x + 24} {y} {x + 8} {to_y} {x + 32} {to_y}H{child['x'] - 1}")
    return {
        "nodes": list(nodes.values()),
        "edges": edges,
        "width": (len(columns) - 1) * _ACROSS + _WIDTH + 4,
        "height": (tallest - 1) * _DOWN + _HEIGHT + 22,
        "box": (_WIDTH, _HEIGHT),
    }
