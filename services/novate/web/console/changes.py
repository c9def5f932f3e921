"""What changed between an earlier moment and the one that the time control shows."""

from datetime import timedelta

from novate.audit.difference import DIFFED
from novate.views.filters import known_projections
from novate.web.console.visit import Content, Visit, page, zoned

_LISTED = 500


@page("changes", "changes")
def changes(visit: Visit) -> Content:
    """By default, since the day began."""
    given = visit.given
    yesterday = visit.seq_at(visit.today - timedelta(1)) or visit.end_of_command(1)
    found = visit.ledger.diff(
        zoned(given.get("start"), visit.zone) or yesterday,
        visit.moment.seq,
        views=[given["view"]] if "view" in given else DIFFED,
        where={"member": given["member"]} if "member" in given else None,
    )
    return {
        "found": found,
        "listed": found.changes[:_LISTED],
        "views": list(known_projections()),
        "members": [row["member"] for row in visit.rows("members")],
    }
