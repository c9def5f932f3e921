"""The payments of the slots that have not opened."""

from datetime import date, datetime
from decimal import Decimal

from novate_projections.fold import Projection, Row


class Forecast(Row):
    """A payment that a coming slot will instruct, if the banks pay and nothing else happens.

    `margin_call` is the part of it that is called as margin.
    """

    payment: str
    date: date
    slot: str
    member: str
    group: str
    currency: str
    owed_by_member: Decimal
    owed_to_member: Decimal
    net: Decimal
    margin_call: Decimal
    opens_at: datetime


FORECAST = Projection("forecast", Forecast)
"""The one view with no fold: its events have not happened, so the rules are asked for its rows."""
