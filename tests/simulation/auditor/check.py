"""What every check starts from, and what the kinds of obligation are for."""

from datetime import timedelta
from decimal import Decimal

VARIATION = {"variation_margin", "npv_payment", "daily_settlement"}
PASSED_THROUGH = VARIATION | {
    "upfront", "premium", "coupon", "price_alignment", "credit_event", "accrued_coupon",
    "accrual_rebate", "exercise", "settlement_amount", "compensation", "settlement_adjustment",
    "dividend_adjustment", "daily_result", "auction_result",
}  # fmt: skip
"""What one account pays for another to receive."""
CALLS = {"margin_call", "collateral_deposit", "substitution_debit", "standing_order"}
"""What becomes the payer's collateral once it is paid."""
PAYOUTS = {"collateral_return", "buffer_applied"}
"""Collateral on its way out through a slot."""
CONTRIBUTIONS = {"contribution", "contribution_refund", "refill", "supplementary_contribution"}
ENVELOPE = {"late_payment", "withheld", "reversed_payment"}
"""What a payment's fate adds. It changes when an account is paid, and never how much."""

CENTS = Decimal("0.05")
"""How far one figure may be from the auditor's, which is not rounded."""


class Check:
    """`on_TYPE(entry, event)` sees each event of that type, before the books have taken it in."""

    def __init__(self, auditor):
        self.auditor, self.books, self.facts = auditor, auditor.books, auditor.facts
        self.report = auditor.report

    def begin(self, entry):
        """Before the entry's first event."""

    def end(self, entry, movements):
        """After its last."""

    def finish(self):
        """After the run, whose last two days every bank has paid."""


def differences(expected, actual, within=CENTS):
    """Each key at which two sets of totals are apart, with both figures."""
    for key in sorted({*expected, *actual}):
        ours, theirs = expected.get(key, 0), actual.get(key, 0)
        if abs(ours - theirs) > within:
            yield key, f"{' '.join(key)} is {theirs:.2f}, and should be {ours:.2f}"


def is_close(entry):
    return entry.id.startswith("timetable") and f"{entry.at:%H:%M}" == "23:30"


def next_weekday(day):
    return day + timedelta({4: 3, 5: 2}.get(day.weekday(), 1))


class Facts:
    """The commands that were accepted, and the market data in them."""

    def __init__(self, books):
        self._books = books
        self.commands, self.fx, self.prices, self.rates = {}, {}, {}, {}
        self.quotes, self.fixings, self.final_prices, self.aliases = {}, {}, {}, {}

    def learn(self, entry):
        command = entry.command
        if command:
            self.commands[entry.id] = command
        match entry.type:
            case "set_prices":
                self.fx |= {name: Decimal(rate) for name, rate in command.get("fx", {}).items()}
                self.prices |= {
                    s["isin"]: Decimal(s["price"]) for s in command.get("securities", ())
                }
            case "set_interest_rate":
                self.rates[command["currency"]] = Decimal(command["rate"])
            case "set_quote":
                self.quotes[command["product"]] = command
            case "set_fixings":
                self.fixings.setdefault(command["series"], {}).update(command["fixings"])
            case "set_final_price":
                self.final_prices[command["product"]] = Decimal(command["price"])
            case "set_alias":
                self.aliases[f"party:{command['alias']}"] = command.get("account")
            case "submit_package":
                self.commands |= {f"{entry.id}/{leg['id']}": leg for leg in command["trades"]}
            case "correct_credit_event":
                name, changed = command["credit_event"], ("determined", "indices", "final_price")
                changes = {key: command[key] for key in changed if key in command}
                self.commands[name] = self.commands[name] | changes
            case "settle_credit_event":
                name = command["credit_event"]
                self.commands[name] = self.commands[name] | {"final_price": command["final_price"]}
            case "register_security":
                self.commands[command["isin"]] = command

    def carried_out(self, command):
        """The command itself, or for an approval what was proposed."""
        if command.get("type") != "approve_proposal":
            return command
        proposal = self.commands[command["proposal"]]
        return proposal | {"type": "reverse" if "original" in proposal else "book_cash_flow"}

    def undone(self, entry):
        """The id of the command that an entry reverses or cancels, if any."""
        command = self.carried_out(entry.command)
        if command.get("type") in ("cancel_trade", "override_cancellation"):
            return command["submission"]
        return command["original"] if command.get("type") == "reverse" else None

    def worth(self, asset, amount):
        """In base currency at the market, with no haircut."""
        if asset in self.prices:
            asset, amount = self.commands[asset]["currency"], amount * self.prices[asset] / 100
        return amount if asset == self._books.rulebook["base_currency"] else amount / self.fx[asset]
