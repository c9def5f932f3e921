"""Variation follows positions: by each close an account has had its gain since the last, no more.

Each position is carried at a cost: its value at the last close, with what has come and gone since
at the price at which it came and went. A listed trade comes at its price. Any other comes at
nothing, because its upfront is paid apart. A transfer is at the last value.
"""

from decimal import Decimal

from ..books import totals
from .check import VARIATION, Check, differences, is_close


class Variation(Check):
    def __init__(self, auditor):
        super().__init__(auditor)
        self.cost = totals()
        """By account and product."""
        self._split = set()
        """Basis swaps that must be worth what their halves are, whatever is quoted."""
        self._earned, self._had = totals(), totals()
        self._expired = []
        """Each future that has expired, with its account and the final price that it was given."""

    def begin(self, entry):
        """A corrected final price is a gain or a loss for those who held the future to its end."""
        for each in self._expired if entry.type == "set_final_price" else ():
            product, price = each["product"], self.facts.final_prices[each["product"]]
            points = Decimal(each["notional"]) * self.books.point_value(product)
            whose = self.books.owner(each["account"]), self.books.products[product]["currency"]
            self._earned[whose] += points * (price - each["price"])
            each["price"] = price

    def on_products_valued(self, entry, event):
        for each in event["products"]:
            self.on_product_valued(entry, each | {"source": "model"})

    def on_product_valued(self, entry, event):
        quote = self.facts.quotes.get(product := event["product"], {})
        given = quote.get("value") or Decimal(quote.get("price", 0)) * self.books.point_value(
            product
        )
        is_modelled = event["source"] == "adjusted" or product in self._split
        if is_close(entry) and given and not is_modelled:
            key = product, "value"
            ours, theirs = {key: Decimal(given)}, {key: Decimal(event.get("value") or 0)}
            for _, text in differences(ours, theirs, within=0):
                self.report("valued against its quote", text)

    def on_novated(self, entry, event):
        for trade in event["opened"]:
            self._take(event["account"], trade, Decimal(trade.get("price", 0)))
            if "cycle" in self.facts.commands.get(event.get("submission"), {}):
                self._settle_backloaded(event["account"], trade)

    def _settle_backloaded(self, account, trade):
        """Its variation is paid on the day, at the last close's value (CDS 5.16(c)(iii))."""
        product = trade["product"]
        value = Decimal(trade["notional"]) * self.books.values.get(product, 0)
        self.cost[account, product] += value
        self._earned[account, self.books.products[product]["currency"]] += value

    def on_trades_transferred(self, entry, event):
        """A listed trade that keeps its price has been given up, with all that it has earned."""
        for trade in event.get("opened", ()):
            product, notional = trade["product"], Decimal(trade["notional"])
            giver = self.books.trades[trade["parents"][0]]["account"]
            if "price" in trade:
                cost = notional * Decimal(trade["price"]) * self.books.point_value(product)
            elif product in self.books.values:
                cost = notional * self.books.values[product]
            else:
                cost = notional * self._average[giver, product]
            self.cost[giver, product] -= cost
            self.cost[event["account"], product] += cost
        self._average = totals() | {
            (event["account"], product): self.cost[event["account"], product] / net
            for product in (trade["product"] for trade in event.get("closed", ()))
            if (net := self.books.positions[product].get(event["account"]))
        }

    def on_trades_replaced(self, entry, event):
        """Listed contracts end, and begin, at prices that the reason gives."""
        closed, opened = event.get("closed", ()), event.get("opened", ())
        if entry.type == "split_basis_swaps":
            self._split.update(trade["product"] for trade in closed)
        listed = [trade for trade in closed if self.books.point_value(trade["product"])]
        if not listed:
            return
        old = listed[0]["product"]
        contract, command = self.books.products[old]["contract"], entry.command
        if self.facts.undone(entry):
            out = into = self.books.trades[listed[0]["trade"]]["price"]
        elif entry.type == "convert_listed":
            out = Decimal(command["price"])
            into = out + Decimal(command.get("adjustment", 0))
        elif "strike" in contract:
            out, into = 0, contract["strike"]
        else:
            out = into = self.facts.final_prices.get(old, 0)
            if event["reason"] == "expired":
                self._expired += [t | {"account": event["account"], "price": out} for t in closed]
        for trade in closed:
            self._take(event["account"], trade, -Decimal(out))
        for trade in opened:
            self._take(event["account"], trade, Decimal(out if trade["product"] == old else into))

    def _take(self, account, trade, price):
        points = Decimal(trade["notional"]) * self.books.point_value(trade["product"])
        self.cost[account, trade["product"]] += points * price

    def on_positions_marked(self, entry, event):
        for mark in () if is_close(entry) else event["marks"]:
            self._settle(event["account"], mark["product"])

    def end(self, entry, movements):
        for (account, _, currency), owed in movements.charged(VARIATION).items():
            self._had[account, currency] -= owed
        for port in (e for e in entry.all("port_advanced") if e["status"] == "completed"):
            if port["account"] == port["port"]["source"] and not port["port"].get("trades"):
                self._hand_over(port["port"]["source"], port["port"]["target"])
        for account, product in list(self.cost) if entry.type == "invoice_back" else ():
            if product in entry.command["values"]:
                self._settle(account, product)
        if is_close(entry):
            self._close()

    def _hand_over(self, source, target):
        """A whole port takes along even what is left of positions that have ended today."""
        for account, product in list(self.cost):
            if account == source or account.startswith(f"{source}/"):
                heir = target + account.removeprefix(source)
                self.cost[heir, product] += self.cost.pop((account, product))

    def _settle(self, account, product):
        net = self.books.positions[product].get(account, 0)
        # While a product that is held has no value, even those who have left it must wait.
        if product in self.books.values or not self.books.positions[product]:
            value = net * self.books.values.get(product, 0)
            gain = value - self.cost.pop((account, product), 0)
            self._earned[account, self.books.products[product]["currency"]] += gain
            if value:
                self.cost[account, product] = value

    def _waiting(self):
        """Split basis swaps and their halves balance only together, so all wait for a value."""
        uneven = {
            product: self.books.products[product]["currency"]
            for product, nets in self.books.positions.items()
            if sum(nets.values())
        }
        unvalued = {uneven[product] for product in uneven if product not in self.books.values}
        return {product for product in uneven if uneven[product] in unvalued}

    def _close(self):
        held = [(a, product) for product, nets in self.books.positions.items() for a in nets]
        waiting = self._waiting()
        for account, product in dict.fromkeys([*self.cost, *held]):
            if product not in waiting:
                self._settle(account, product)
        for _, text in differences(self._earned, self._had, within=Decimal("0.25")):
            self.report("variation does not follow positions", f"the gain of {text}")
        self._earned, self._had = totals(), totals()
