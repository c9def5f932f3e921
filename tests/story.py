"""Lets a test tell a clearing day in a few lines. Times are in the rulebook's zone."""

from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from itertools import count
from zoneinfo import ZoneInfo

from stdnum import isin

from novate import Ledger

PARIS = ZoneInfo("Europe/Paris")
LONDON = ZoneInfo("Europe/London")
ITRAXX = "ITRAXX-EUROPE-S43-5Y"


def amount(text, base="EUR"):
    """`5_000_000 EUR` as an amount and an asset. The base currency need not be named."""
    figure, _, asset = str(text).partition(" ")
    return Decimal(figure), asset or base


class House:
    def __init__(self, ledger, start="2025-06-02 07:00", rulebook="cdsclear"):
        self.ledger = ledger
        self.zone, self.base = {"cdsclear": (PARIS, "EUR"), "fcm": (LONDON, "USD")}[rulebook]
        self.now = datetime.fromisoformat(start).replace(tzinfo=self.zone)
        self._ids = count(1)

    @classmethod
    @contextmanager
    def open(cls, location, start="2025-06-02 07:00", rulebook="cdsclear"):
        with Ledger.create(location, rulebook=rulebook, clock="manual") as ledger:
            house = cls(ledger, start, rulebook)
            for member in ("AAA", "BBB", "CCC", "FFF"):
                house.admit(member, "fcm" if member == "FFF" else None)
            per_euro = {"USD": "1.25", "GBP": "0.80"}
            per_dollar = {"EUR": "0.80", "GBP": "0.64", "JPY": "150"}
            house.do("set_prices", fx=per_euro if house.base == "EUR" else per_dollar)
            yield house

    def command(self, type, /, **fields):
        """A command for now. Write `from_` for `from`."""
        named = {name.rstrip("_"): value for name, value in fields.items()}
        return {"type": type, "id": f"c{next(self._ids)}", "at": self.now.isoformat(), **named}

    def send(self, type, /, **fields):
        return self.ledger.submit([self.command(type, **fields)])[0]

    def do(self, type, /, **fields):
        answer = self.send(type, **fields)
        assert answer.outcome == "accepted", answer
        return answer

    def refused(self, type, /, **fields):
        """The code with which a command is rejected."""
        answer = self.send(type, **fields)
        assert answer.outcome == "rejected", answer
        return answer.code

    def at(self, when, zone=None):
        """Move the clock to `HH:MM[:SS]` today, or to `YYYY-MM-DD HH:MM[:SS]`, in any `zone`."""
        text = when if " " in when else f"{self.now:%Y-%m-%d} {when}"
        local = datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone) if zone else self.zone)
        self.now = local.astimezone(self.zone)
        self.do("advance_clock")
        return self

    def rows(self, view, /, **where):
        return self.ledger.show(view, where=where).rows

    def row(self, view, /, **where):
        [row] = self.rows(view, **where)
        return row

    def table(self, view, columns, /, **where):
        """The named columns of each row, as tuples."""
        return [tuple(row[c] for c in columns.split()) for row in self.rows(view, **where)]

    def foreign_citations(self):
        """The events that cite CDSClear, or speak of euros where the base is another currency."""
        events = (record.event for record in self.ledger.events())
        said = ((e, f"{e.clause} {getattr(e, 'message', '')}") for e in events)
        return [event for event, text in said if "CDS " in text or "euro" in text]

    def admit(self, member, kind=None):
        kind = kind or ("ccm" if self.base == "EUR" else "fcm")
        self.do("admit_member", member=member, name=f"{member} Bank", kind=kind)

    def client(self, account, structure="individual", **fields):
        self.do("open_account", account=account, structure=structure, **fields)
        return account

    def bond(self, issuer="DE", currency="EUR", price="100", duration="4", **terms):
        """Register and price a bond. With the defaults it has a haircut of 2%."""
        stem = f"XS{next(self._ids):09}"
        code = stem + isin.calc_check_digit(stem)
        terms = {"maturity": "2029-08-15", "coupon": "0.02", "outstanding": 10**12, **terms}
        self.do("register_security", isin=code, issuer=issuer, currency=currency, **terms)
        if price is not None:
            self.do("set_prices", securities=[{"isin": code, "price": price, "duration": duration}])
        return code

    def bill(self, **terms):
        """A US Treasury bill at par, with haircuts of 0.5% and 4.8%."""
        usual = {"coupon": "0", "maturity": "2025-10-16", "duration": "0.37", "features": ["bill"]}
        return self.bond("US", "USD", **(usual | terms))

    def notify(self, account, what, **fields):
        """Give notice of a lodgement, and return its id."""
        figure, asset = amount(what, self.base)
        return self.do("lodge_collateral", account=account, asset=asset, amount=figure, **fields).id

    def lodge(self, account, what, requirement=None, **fields):
        """Give notice of a lodgement and confirm it at once."""
        answer = self.do("confirm_lodgement", lodgement=self.notify(account, what, **fields))
        if requirement is not None:
            self.require(account, requirement)
        return answer

    def require(self, account, euros):
        self.do("set_margin_requirement", account=account, amount=Decimal(euros))

    def request_return(self, account, what, **fields):
        figure, asset = amount(what, self.base)
        return self.send("request_return", account=account, asset=asset, amount=figure, **fields)

    def transfer(self, source, target, what, **fields):
        figure, asset = amount(what, self.base)
        terms = {"from_": source, "to": target, "asset": asset, "amount": figure}
        return self.send("transfer_collateral", **terms, **fields)

    def flow(self, account, what, kind="variation_margin", **fields):
        figure, currency = amount(what, self.base)
        terms = {"account": account, "kind": kind, "currency": currency, "amount": figure}
        return self.do("book_cash_flow", **terms, **fields)

    def pay(self, **where):
        """The bank confirms every instructed payment that matches."""
        for row in self.rows("netting", status="instructed", **where):
            self.do("confirm_payment", payment=row["payment"])

    def held(self, account, asset=None):
        asset = asset or self.base
        return sum(row["quantity"] for row in self.rows("collateral", account=account, asset=asset))

    def product(self, product=ITRAXX, **terms):
        """Register a product, by default a euro index with a margin rate of 2%."""
        usual = {"family": "cds_index", "currency": "EUR", "coupon": "0.01"}
        usual |= {"maturity": "2030-06-20", "margin_rate": "0.02"}
        self.do("register_product", product=product, **(usual | terms))
        return product

    def trade(self, buyer, seller, notional, product=ITRAXX, **fields):
        terms = {"product": product, "buyer": buyer, "seller": seller}
        return self.send("submit_trade", **terms, notional=Decimal(notional), **fields)
