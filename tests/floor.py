"""A house that is ready to trade, and the questions that tests of trading ask of it."""

from datetime import date, datetime, timedelta
from decimal import Decimal
from math import exp

from story import ITRAXX, PARIS, House

AAA, BBB, CCC, FFF = (f"{member}/house" for member in ("AAA", "BBB", "CCC", "FFF"))
ACME = "ACME-5Y"
MATURITY = date(2030, 6, 20)
D = Decimal


def clean_upfront(spread, day, coupon=0.01, recovery=0.4):
    """The credit triangle at rates of zero, with continuous coupons. Good to about 0.1%."""
    hazard = spread * 365 / 360 / (1 - recovery)
    years = (MATURITY - day).days / 365
    return (spread - coupon) * 365 / 360 * (1 - exp(-hazard * years)) / hazard


class Floor(House):
    def prepare(self):
        self.product(entity="iTraxx Europe")
        self.do("set_curve", currency="EUR", points=[{"date": "2035-06-20", "rate": "0"}])
        self.at("10:00")
        for account in (AAA, BBB, CCC, FFF):
            self.lodge(account, "50_000_000")

    def funded(self, account, euros="5_000_000", **fields):
        self.client(account, **fields)
        if D(euros):
            self.lodge(account, euros)
        return account

    def single(self, product=ACME, **terms):
        return self.product(product, **{"family": "cds_single_name", "entity": "Acme"} | terms)

    def swaption(self, option="payer", strike="0.01", expiry="2025-06-04"):
        terms = {"underlying": ITRAXX, "expiry": expiry, "strike": strike, "option": option}
        return self.product(f"{option}-{strike}", family="cds_index_swaption", **terms)

    def deal(self, *terms, **fields):
        answer = self.trade(*terms, **fields)
        assert answer.outcome == "accepted", answer
        return answer.id

    def quote(self, product=ITRAXX, **figure):
        self.do("set_quote", product=product, **figure)

    def until(self, when):
        """Like `at`, with a bank that pays the morning slots on the way."""
        goal = datetime.fromisoformat(when).replace(tzinfo=PARIS)
        day = self.now.date()
        while day <= goal.date():
            for clock in ("08:30", "09:40") if day.weekday() < 5 else ():
                if (
                    self.now
                    < datetime.fromisoformat(f"{day} {clock}").replace(tzinfo=PARIS)
                    <= goal
                ):
                    self.at(f"{day} {clock}").pay()
            day += timedelta(1)
        return self.at(when)

    def open_trades(self, account, columns="product notional"):
        return self.table("trades", columns, account=account, status="open")

    def ids(self, account):
        return [trade for (trade,) in self.open_trades(account, "trade")]

    def owed(self, account, *kinds):
        """What has been booked against an account, in all or of some kinds."""
        rows = (r for r in self.rows("obligations", account=account) if r["status"] != "cancelled")
        return sum(row["amount"] for row in rows if not kinds or row["kind"] in kinds)

    def requirement(self, account):
        return self.row("cover", account=account)["requirement"]

    def credit_event(self, event="bankruptcy", determined="2025-06-02", entity="Acme", **fields):
        terms = {"entity": entity, "event": event, "determined": determined}
        return self.do("declare_credit_event", **terms, **fields).id

    def auction(self, event, final_price):
        self.do("settle_credit_event", credit_event=event, final_price=final_price)
