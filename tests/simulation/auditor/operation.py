"""No rule meets a defect, and a step fails only for want of data or by the driver's doing."""

from ..script import INJECTED
from .check import Check

EXCUSES = (INJECTED, "send set_", "send apply_waterfall")
"""A step that lacks market data says which command would bring it.

So does the reminder of a correction that has reached a default after its end.
"""


class Operation(Check):
    def on_rejected(self, entry, event):
        if event["code"] == "internal_error":
            self.report("internal error", event["message"])

    def on_incident_raised(self, entry, event):
        if not any(cause in event["cause"] for cause in (*EXCUSES, *self._sequels())):
            self.report("incident", f"{event['step']} {event['subject']}: {event['cause']}")

    def _sequels(self):
        """Marks may wait for a valuation that has failed, whose own incident has been judged."""
        for each in self.books.incidents.values():
            if each["step"] == "value_product":
                yield f"since {each['subject']} could not be valued"
