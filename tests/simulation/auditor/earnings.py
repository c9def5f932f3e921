"""An account is charged and credited for reasons of its own, and for no other.

For each entry this works out what each account should be charged, from what it held and what the
driver sent. Any other obligation, or any other amount, is a finding.
"""

from collections import defaultdict
from datetime import date, timedelta
from decimal import Decimal

from ..books import is_cash, totals
from .check import (
    CALLS,
    CONTRIBUTIONS,
    ENVELOPE,
    PAYOUTS,
    VARIATION,
    Check,
    differences,
    is_close,
    next_weekday,
)
from .variation import Variation

# The twentieths, each put off to a weekday.
COUPON_DAYS = [date(2025, 3, 20), date(2025, 6, 20), date(2025, 9, 22), date(2025, 12, 22)]
CREDIT_SWAPS = ("cds_index", "cds_single_name")
SAME = {"premium": "upfront", "accrual_rebate": "accrued_coupon"}
CHECKED_ELSEWHERE = VARIATION | CALLS | PAYOUTS | CONTRIBUTIONS | ENVELOPE | {"daily_result"}
HOUSE_CHARGES = ("interest", "fee", "charge", "vat", "contribution_interest")
DAY = timedelta(1)


def period_start(day):
    """The start of the coupon period that a trade made on `day` steps into."""
    return max(start for start in COUPON_DAYS if start <= day + DAY)


class Earnings(Check):
    def __init__(self, auditor):
        super().__init__(auditor)
        self._period = None
        self._caused = {}
        """For each command, the obligations that it booked, as they have since been restated."""
        self._first = {}
        """For an obligation that restates another, the one that was first booked."""
        self._life = defaultdict(totals)
        """What each open trade has been charged since its novation, by kind and currency."""
        self._estimates, self._valuation, self._entitled = {}, {}, {}
        self._auctions, self._forwards = {}, {}
        """What has been settled on a fact that may yet be corrected, and with whom."""

    def begin(self, entry):
        self._expected, self._unpriced = totals(), set()
        if "product_registered" in self.books.latest:
            self._pay_credit_coupons(entry.at.date())
        self._fix_entitlements(entry.at.date())
        if is_close(entry):
            self._align_prices(entry.at.date())
        command = self.facts.carried_out(entry.command)
        if rule := getattr(self, f"_{command.get('type')}", None):
            rule(entry, command)
        if original := self.facts.undone(entry):
            self._undo(entry, original)

    def end(self, entry, movements):
        for old, new in movements.restated:
            for caused in self._caused.values():
                if old in caused:
                    caused[caused.index(old)] = new
            self._first[new.number] = self._first.get(old.number, old)
        if entry.command and movements.booked:
            self._caused[entry.id] = list(movements.booked)
        actual = totals()
        for (account, kind, currency), amount in movements.charged().items():
            if kind not in CHECKED_ELSEWHERE and (account, kind) not in self._unpriced:
                actual[account, SAME.get(kind, kind), currency] += amount
        for (_, kind, _), text in differences(self._expected, actual):
            is_reversal = self.facts.undone(entry)
            self.report("reversal is not whole" if is_reversal else f"wrong {kind}", text)

    def expect(self, account, kind, currency, amount):
        self._expected[account, SAME.get(kind, kind), currency] += Decimal(amount)

    def allow(self, account, *kinds):
        """The account has a reason for these, but the amount is the model's."""
        self._unpriced |= {(account, kind) for kind in kinds}

    def _charge_holders(self, product, kind, per_unit):
        currency = self.books.products[product]["currency"]
        for trade in self.books.open_trades.values():
            if trade["product"] == product:
                self.expect(trade["account"], kind, currency, trade["notional"] * per_unit)
                self._life[trade["trade"]][kind, currency] += trade["notional"] * per_unit

    def _charge_difference(self, product, holders, kind, per_unit):
        """Those who were paid on a wrong fact settle the difference, wherever they are now."""
        currency = self.books.products[product]["currency"]
        for account, net in holders.items():
            self.expect(self.books.owner(account), kind, currency, net * per_unit)

    # Cash flows and their reversal

    def _book_cash_flow(self, entry, command):
        self.expect(command["account"], command["kind"], command["currency"], command["amount"])

    def _undo(self, entry, original):
        """Whoever owes it now is relieved of it; and a trade gives back all that it has brought."""
        for each in self._caused.get(original, ()):
            if each.kind not in CHECKED_ELSEWHERE | {"fee"} or "kind" in self.facts.carried_out(
                self.facts.commands[original]
            ):
                first = self._first.get(each.number, each)
                owner = each.account if each.status == "pending" else self.books.owner(each.account)
                self.expect(owner, each.kind, first.currency, -first.amount)
        for event in entry.all("trades_replaced"):
            self.allow(event["account"], "price_alignment")
            for trade in event["closed"]:
                for (kind, currency), amount in self._life[trade["trade"]].items():
                    self.expect(event["account"], kind, currency, -amount)

    # Trades

    def on_novated(self, entry, event):
        command = self.facts.commands[event.get("submission", entry.id)]
        account, [trade] = event["account"], event["opened"]
        product = self.books.products[trade["product"]]
        buyer = command.get("buyer") or command["account"]
        seller = command.get("seller") or command["counterparty"]
        sign = {self.facts.aliases.get(buyer, buyer): 1, seller: -1}.get(account, 0)
        asked = (
            command["product"],
            sign * Decimal(command["notional"]),
            Decimal(command.get("price", 0)),
        )
        if asked != (trade["product"], Decimal(trade["notional"]), Decimal(trade.get("price", 0))):
            self.report("novated on other terms", f"{account} got {trade}")
        self.expect(
            account, "upfront", product["currency"], sign * Decimal(command.get("upfront", 0))
        )
        start = period_start(_traded(command, entry))
        is_unpaid = start < self._period and entry.at.date() <= self._period
        if product["family"] in CREDIT_SWAPS and is_unpaid:
            # Its price was agreed with the coupon still to come.
            coupon = Decimal(trade["notional"]) * self._coupon(product, start)
            self.expect(account, "coupon", product["currency"], coupon)

    def _align_prices(self, day):
        nights = (next_weekday(day) - day).days
        for (account, product), held in self.auditor.checks[Variation].cost.items():
            if not self.books.point_value(product):
                currency = self.books.products[product]["currency"]
                interest = held * self.facts.rates.get(currency, 0) * nights / 360
                self.expect(account, "price_alignment", currency, interest)

    # Credit

    def _coupon(self, product, start):
        days = (self._period - start).days
        return Decimal(product["coupon"]) * Decimal(product.get("factor", 1)) * days / 360

    def _pay_credit_coupons(self, day):
        start, self._period = self._period, period_start(day)
        for name, product in (
            self.books.products.items() if start not in (None, self._period) else ()
        ):
            if product["family"] in CREDIT_SWAPS:
                self._charge_holders(name, "coupon", self._coupon(product, start))

    def _settle_credit_event(self, entry, command):
        declared = self.facts.commands[command["credit_event"]]
        is_restructuring = declared["event"] == "restructuring"
        weights = {} if is_restructuring else dict(declared.get("indices", {}))
        for name, product in self.books.products.items():
            is_on_it = product.get("entity", "").startswith(declared["entity"])
            if is_on_it and name.endswith(":triggered") == is_restructuring:
                weights[name] = 1
        loss = 1 - Decimal(command["final_price"]) / 100
        days = (date.fromisoformat(declared["determined"]) + DAY - self._period).days
        for name, weight in weights.items():
            accrued = Decimal(self.books.products[name]["coupon"]) * days / 360
            self._charge_holders(name, "credit_event", -loss * Decimal(weight))
            self._charge_holders(name, "accrued_coupon", accrued * Decimal(weight))
        holders = {name: dict(self.books.positions[name]) for name in weights}
        self._auctions[command["credit_event"]] = declared, weights, holders

    def _correct_credit_event(self, entry, command):
        if (event := command["credit_event"]) not in self._auctions:
            return
        (was, weights, holders), now = self._auctions[event], self.facts.commands[event]
        rise = (Decimal(now["final_price"]) - Decimal(was["final_price"])) / 100
        later = date.fromisoformat(now["determined"]) - date.fromisoformat(was["determined"])
        for name, weight in weights.items():
            accrued = Decimal(self.books.products[name]["coupon"]) * later.days / 360
            self._charge_difference(name, holders[name], "credit_event", rise * Decimal(weight))
            self._charge_difference(
                name, holders[name], "accrued_coupon", accrued * Decimal(weight)
            )
        self._auctions[event] = now, weights, holders

    def _exercise_swaption(self, entry, command):
        for event in entry.all("trades_replaced"):
            self.allow(event["account"], "exercise")

    # Rates and FX

    def on_flow_booked(self, entry, event):
        """A flow's rate is the model's, but it is one for all holders."""
        name = event["product"]
        key = name, event["due"], event["flow"]
        flows = [e for e in entry.all("flow_booked") if (e["product"], e["due"], e["flow"]) == key]
        if event is not flows[0]:
            return
        largest = max(flows, key=lambda each: abs(Decimal(each["net"])))
        per_unit = Decimal(largest["amount"]) / Decimal(largest["net"])
        if key not in self._estimates:
            self._charge_holders(name, "coupon", per_unit)
            self._estimates[key] = per_unit, dict(self.books.positions[name])
            return
        estimate, holders = self._estimates[key]
        self._estimates[key] = per_unit, holders
        self._charge_difference(name, holders, "coupon", per_unit - estimate)

    def _payoff(self, name):
        contract = self.books.products[name]["contract"]
        fixings = self.facts.fixings[f"USD/{contract['currency']}"]
        day = self._valuation.get(name, contract["valuation"])
        fixing = Decimal(fixings[min(each for each in fixings if each >= day)])
        payoff = 1 - Decimal(contract["rate"]) / fixing
        return max(payoff, 0) if contract.get("option") == "call" else payoff

    def on_position_settled(self, entry, event):
        if (name := event["product"]) not in self._forwards:
            self._forwards[name] = self._payoff(name), dict(self.books.positions[name])
            self._charge_holders(name, "settlement_amount", -self._payoff(name))

    def _set_fixings(self, entry, command):
        for name, (paid, holders) in self._forwards.items():
            self._charge_difference(name, holders, "settlement_amount", paid - self._payoff(name))
            self._forwards[name] = self._payoff(name), holders

    def on_dates_adjusted(self, entry, event):
        self._valuation[event["product"]] = event["valuation"]

    def _invoice_back(self, entry, command):
        for name, value in command["values"].items():
            self._charge_holders(name, "settlement_amount", -Decimal(value))

    def on_conversion_compensated(self, entry, event):
        rise = Decimal(event["after"]) - Decimal(event["before"])
        self.expect(event["account"], "compensation", event["currency"], rise)

    def _confirm_delivery(self, entry, command):
        for side in entry.all("delivery_advanced"):
            if command.get("adjust"):
                self.allow(side["account"], "settlement_adjustment")
            if Decimal(side["terms"]["lots"]) < 0:
                costs = command.get("costs", 0)
                self.expect(side["account"], "borrowing_cost", side["terms"]["currency"], costs)

    # Collateral's income

    def _announce_corporate_event(self, entry, command):
        self._entitled[entry.id] = None

    def _fix_entitlements(self, day):
        for name, fixed in self._entitled.items():
            terms = self.facts.commands[name]
            if fixed is None and terms["record_date"] < str(day):
                holding = terms["isin"], "bilateral"
                self._entitled[name] = totals() | {
                    account: held[holding]
                    for account, held in self.books.holdings.items()
                    if held.get(holding)
                }

    def on_collateral_lodged(self, entry, event):
        """What a security is due to pay goes with it when its owner is ported."""
        ports = (each["port"] for each in entry.all("port_advanced"))
        port = next((p for p in ports if self.books.pools[p["target"]] == event["account"]), None)
        if port:
            self._follow(event, self.books.pools[port["source"]], event["account"])
        if entry.type == "receive_corporate_event" and is_cash(event["asset"]):
            # Proceeds may be kept as collateral instead of being paid.
            terms = self.facts.commands[entry.command["announcement"]]
            self.expect(event["account"], _income(terms), event["asset"], event["amount"])

    def on_collateral_transferred(self, entry, event):
        """A coupon stays with the account that earned it, but a redemption replaces the bonds."""
        self._follow(event, event["account"], event["target"], only="redemption")

    def _follow(self, event, giver, taker, only=None):
        for name, fixed in self._entitled.items() if event["method"] == "bilateral" else ():
            terms = self.facts.commands[name]
            if fixed and terms["isin"] == event["asset"] and only in (None, terms["kind"]):
                moved = min(fixed[giver], Decimal(event["amount"]))
                fixed[giver] -= moved
                fixed[taker] += moved

    def _receive_corporate_event(self, entry, command):
        terms = self.facts.commands[command["announcement"]]
        per_unit = Decimal(terms["per_100"]) / 100 * (1 - Decimal(terms.get("withholding", 0)))
        currency = self.facts.commands[terms["isin"]]["currency"]
        for account, quantity in self._entitled.pop(command["announcement"]).items():
            self.expect(self.books.owner(account), _income(terms), currency, -quantity * per_unit)

    # The house's own charges

    def on_accrual_posted(self, entry, event):
        self.allow(event["account"], *HOUSE_CHARGES)
        self.allow(event["account"].split("/")[0] + "/house", *HOUSE_CHARGES[1:])

    def on_obligations_moved(self, entry, event):
        if event["status"] == "cancelled" and f"{entry.at:%H:%M}" == "10:00":
            for each in (self.books.obligations[number] for number in event["obligations"]):
                if each.overdue and each.amount > 0:
                    self.allow(each.account, "conversion_cost")

    def _share_bank_recovery(self, entry, command):
        missed = {account: Decimal(amount) for account, amount in command["missed"].items()}
        net = Decimal(command["amount"]) - Decimal(command.get("costs", 0))
        for account, amount in missed.items():
            share = net * amount / sum(missed.values())
            self.expect(account, "bank_recovery", command["currency"], -share)

    # Auctions

    def on_auction_advanced(self, entry, event):
        if event["status"] == "sold":
            bids = [c for c in self.facts.commands.values() if c.get("type") == "place_bid"]
            whose = event["auction"]["id"], event["winner"]
            bid = [each for each in bids if (each["auction"], each["account"]) == whose][-1]
            base = self.books.rulebook["base_currency"]
            self.expect(event["winner"], "auction_result", base, bid["price"])

    def on_result_attributed(self, entry, event):
        for account, gain in event["shares"].items() if event["source"] == "auction" else ():
            self.expect(account, "auction_result", event["currency"], -Decimal(gain))


def _income(terms):
    return "redemption" if terms["kind"] == "redemption" else "collateral_income"


def _traded(command, entry):
    """A backloaded trade that gives no date is from the weekday before."""
    day = date.fromisoformat(command.get("trade_date") or command.get("at", str(entry.at))[:10])
    if "cycle" in command and "trade_date" not in command:
        return day - timedelta(3 if day.weekday() == 0 else 1)
    return day
