"""No rule meets a defect, and a step fails only for data that the driver held back."""

from .check import Check


class Operation(Check):
    def on_rejected(self, entry, event):
        if event["code"] == "internal_error":
            self.report("internal error", event["message"])

    def on_incident_raised(self, entry, event):
        if "send set_prices" not in event["cause"]:
            self.report("incident", f"{event['step']} {event['subject']}: {event['cause']}")
