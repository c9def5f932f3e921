"""A default's loss falls on those whose it is, and all of it falls on somebody."""

from collections import defaultdict
from decimal import Decimal

from ..books import group_of, totals
from .check import CALLS, CONTRIBUTIONS, Check, differences
from .collateral import counterpart, is_client


class Waterfall(Check):
    def __init__(self, auditor):
        super().__init__(auditor)
        self._owners = defaultdict(set)
        """For each default management account, the accounts whose trades went into it."""
        self._losses, self._taken = totals(), totals()

    def on_trades_transferred(self, entry, event):
        for trade in event.get("opened", ()) if group_of(event["account"]) == "dma" else ():
            giver = self.books.trades[trade["parents"][0]]["account"]
            self._owners[event["account"]] |= self._owners.get(giver, {self.books.pools[giver]})

    def on_result_attributed(self, entry, event):
        for account, share in event["shares"].items():
            if Decimal(share) and account not in self._owners[event["account"]]:
                text = f"{account} bears {share} of {event['account']}, and put nothing into it"
                self.report("default account charges a stranger", text)

    def end(self, entry, movements):
        shares = totals()
        for event in entry.all("result_attributed"):
            for account, gain in event["shares"].items() if event["source"] == "daily" else ():
                shares[account, "daily_result", event["currency"]] -= Decimal(gain)
        for _, text in differences(shares, movements.charged({"daily_result"}), within=0):
            self.report("wrong daily_result", text)
        if applied := entry.all("waterfall_applied"):
            self._check_losses(entry, movements, applied[-1])

    def _check_losses(self, entry, movements, applied):
        ours, theirs = totals(), totals()
        for each in movements.set_off:
            # A call for collateral or for a contribution is no debt, so none is lost on it.
            is_call = each.kind in CALLS | CONTRIBUTIONS and each.amount > 0
            if group_of(each.account) != "dma" and not is_call:
                ours[self.books.pools[each.account],] += self.facts.worth(
                    each.currency, each.amount
                )
        if entry.type == "record_recovery":
            ours[f"{applied['defaulter']}/house",] -= Decimal(entry.command["amount"])
        for event in entry.all("loss_crystallised"):
            theirs[event["account"],] += Decimal(event["amount"])
        for _, text in differences(ours, theirs):
            self.report("wrong loss", f"the loss of {text}")
        for (pool,), loss in theirs.items():
            self._losses[pool] += loss
        for event in entry.all("collateral_lodged", "collateral_returned"):
            if counterpart(event) == "waterfall":
                sign = 1 if event["type"] == "collateral_returned" else -1
                self._taken[event["account"]] += sign * Decimal(event["amount"])
        for pool, taken in self._taken.items():
            if is_client(pool) and taken > self._losses[pool]:
                text = f"{pool} lost {self._losses[pool]}, and gave up {taken}"
                self.report("client's collateral serves another", text)
        shared = sum(Decimal(tranche["applied"]) for tranche in applied["tranches"])
        if not shared == Decimal(applied["loss"]) == sum(self._losses.values()):
            text = f"{sum(self._losses.values())} was lost, and {shared} is shared"
            self.report("wrong loss", text)
