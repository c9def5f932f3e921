"""Dates that a message gives as an offset from another date."""

from datetime import date, timedelta
from typing import Any

import msgspec

from novate.clearing.kernel.calendar import add_months
from novate.gateways.formats.markup import Node
from novate.gateways.holidays import usual_holidays
from novate.risk.errors import ModelError
from novate.risk.rate_dates import adjusted, shifted
from novate_events.swaps import Adjustment

_DAYS = {"D": 1, "W": 7}
_MONTHS = {"M": 1, "Y": 12}
_LONGEST = 36_600


def offset_from(anchor: date, offset: Node, count: int, centres: list[str]) -> date:
    """`count` of the offset's periods after `anchor`. Only business days need the centres."""
    unit = offset.one("period")
    if unit.text() not in _DAYS | _MONTHS:
        raise unit.fault(f"an offset is in D, W, M or Y, not {unit.text()[:20]!r}")
    try:
        if abs(count) > _LONGEST:
            raise OverflowError
        if unit.text() in _MONTHS:
            return add_months(anchor, count * _MONTHS[unit.text()])
        if unit.text() == "W" or not count or offset.text("dayType") in ("", "Calendar"):
            return anchor + timedelta(count * _DAYS[unit.text()])
        if offset.text("dayType") not in ("Business", "CurrencyBusiness"):
            raise offset.one("dayType").fault("only Business and Calendar days are counted")
        day = shifted(anchor.toordinal(), count, tuple(centres), usual_holidays())
        return date.fromordinal(day)
    except ModelError as error:
        raise offset.fault(str(error)) from None
    except (ValueError, OverflowError):
        raise offset.fault("it leads to no date that can be cleared") from None


def moved(day: date, how: dict[str, Any], written: Node) -> date:
    """A day, moved off a holiday as the element `written` says."""
    if how["convention"] in ("NONE", "NotApplicable"):
        return day
    try:
        adjustment = msgspec.convert(how, Adjustment)
        return date.fromordinal(adjusted(day.toordinal(), adjustment, usual_holidays()))
    except (msgspec.ValidationError, ModelError, ValueError, OverflowError):
        where = " ".join(how["centres"])[:60]
        raise written.fault(f"{day} cannot be moved by {how['convention'][:20]} {where}") from None
