"""Print a ledger's trades, amounts and payments as they arrive. It needs only novate-events.

    python examples/subscriber.py kafka://HOST:PORT/NAME --member DEL --position del.txt --follow

Stop it and start it again with the same --position, and it goes on where it was.
"""

import argparse
import asyncio
from contextlib import suppress
from pathlib import Path
from zoneinfo import ZoneInfo

from novate_events import NovateError, subscribe
from novate_events.payments import (
    ObligationBooked,
    PaymentFailed,
    PaymentInstructed,
    PaymentSettled,
)
from novate_events.trades import Novated

PARIS = ZoneInfo("Europe/Paris")


def described(event):
    match event:
        case Novated(opened=[trade, *_]):
            return f"novated     {trade.notional:>14,f} {trade.product}"
        case ObligationBooked():
            return f"booked      {event.amount:>14,f} {event.currency} {event.kind}"
        case PaymentInstructed():
            return f"instructed  {event.net:>14,f} {event.payment}"
        case PaymentSettled():
            return f"settled     {'':>14} {event.payment}"
        case PaymentFailed():
            return f"{event.status:11} {event.net:>14,f} {event.payment}"
    return None


async def listen(location, member, saved, follow):
    position = saved.read_text() if saved and saved.exists() else None
    async with subscribe(location, member=member, position=position, follow=follow) as events:
        async for record, event in events:
            if line := described(event):
                print(f"  > {record.at.astimezone(PARIS):%a %H:%M} {line}", flush=True)
            if saved:
                # A real service saves it in one transaction with whatever the event caused.
                draft = saved.with_name(f"{saved.name}.new")
                draft.write_text(events.position)
                draft.replace(saved)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("ledger", help="a folder, or kafka://HOST:PORT/NAME")
    parser.add_argument("--member", help="hear only this member's events")
    parser.add_argument("--position", type=Path, metavar="FILE", help="where to keep its place")
    parser.add_argument("--follow", action="store_true", help="go on waiting for events")
    options = parser.parse_args()
    try:
        with suppress(KeyboardInterrupt):
            asyncio.run(listen(options.ledger, options.member, options.position, options.follow))
    except NovateError as error:
        raise SystemExit(str(error)) from None


if __name__ == "__main__":
    main()
