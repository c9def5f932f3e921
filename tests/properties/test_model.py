"""Random clearing days, held step by step against the naive model in `naive.py`."""

import tempfile
from collections import Counter
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

from naive import Naive
from story import House

ACCOUNTS = ["AAA/house", "AAA/client/ONE", "AAA/client/TWO", "FFF/house", "FFF/swaps/ONE"]
VIEWS = "collateral", "cover", "balances", "netting", "obligations", "positions"

accounts = st.sampled_from(ACCOUNTS)
assets = st.sampled_from(["EUR", "bond"])
# Few and round, so that balances often meet requirements exactly and payments net to nothing.
amounts = st.sampled_from([100, 200, 500, 1000])
signs = st.sampled_from([1, -1])


class ClearingDays(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack, self.model, self.seen = ExitStack(), Naive(ACCOUNTS), {}
        folder = Path(self.stack.enter_context(tempfile.TemporaryDirectory()))
        house = self.house = self.stack.enter_context(House.open(folder, "2025-06-02 08:00"))
        house.do("set_parameters", values={"upfront_lag_days": 0})
        house.product()
        self.codes = {"EUR": "EUR", "bond": house.bond()}
        for account in ACCOUNTS:
            if not account.endswith("/house"):
                house.client(account)
            self.lodge(account, "EUR", 1000)

    def parcel(self, asset, amount):
        return f"{amount} {self.codes[asset]}"

    @rule(account=accounts, asset=assets, amount=amounts)
    def lodge(self, account, asset, amount):
        # The model has no cut-offs: from 09:30, a bond lodged at a stop counts at the next slot.
        if self.model.stop < "09:30" or "/swaps/" in account:
            asset = "EUR"
        answer = self.house.lodge(account, self.parcel(asset, amount))
        self.model.lodge(answer.id, account, asset, amount)

    @rule(account=accounts, amount=amounts)
    def request_return(self, account, amount):
        answer = self.house.request_return(account, amount)
        assert answer.code == self.model.request_return(account, amount)

    @rule(source=st.just("AAA/house") | accounts, to=accounts, asset=assets, amount=amounts)
    def transfer(self, source, to, asset, amount):
        answer = self.house.transfer(source, to, self.parcel(asset, amount))
        assert answer.code == self.model.transfer(answer.id, source, to, asset, amount)

    @rule(account=accounts, amount=st.sampled_from([0, 900, 1000, 1200, 2000]))
    def require(self, account, amount):
        self.house.require(account, amount)
        self.model.extra[account] = amount

    @rule(account=accounts, amount=amounts, sign=signs, is_npv=st.booleans())
    def flow(self, account, amount, sign, is_npv):
        kind = "npv_payment" if is_npv else "coupon"
        answer = self.house.flow(account, sign * amount, kind)
        self.model.flow(answer.id, account, kind, sign * amount)

    @rule(buyer=accounts, seller=accounts, sizes=st.lists(amounts, min_size=1, max_size=3),
          upfront=st.sampled_from([0, 0, 100, -200]))  # fmt: skip
    def trade(self, buyer, seller, sizes, upfront):
        for notional in (50 * size for size in sizes):
            answer = self.house.trade(buyer, seller, notional, upfront=upfront)
            assert answer.code == self.model.trade(answer.id, buyer, seller, notional, upfront)
        if len(sizes) == 3:
            self.compress(buyer)

    @rule(account=accounts)
    def compress(self, account):
        assert self.house.send("compress", account=account).code == self.model.compress(account)

    @rule(source=accounts, to=accounts)
    def transfer_trades(self, source, to):
        answer = self.house.send("transfer_trades", from_=source, to=to)
        assert answer.code == self.model.transfer_trades(source, to)

    @rule(back=st.integers(1, 5))
    def reverse(self, back):
        original = list(self.model.undo)[-back]
        assert self.house.send("reverse", original=original).code == self.model.reverse(original)

    @precondition(lambda self: self.model.day < date(2025, 6, 19))  # The next day has a coupon.
    @rule(banks=st.lists(st.sets(st.sampled_from(["AAA", "FFF"])), min_size=1, max_size=4))
    def pass_time(self, banks):
        for paying in banks:
            for name, payment in self.model.payments.items():
                if payment.status == "instructed" and name.split("/")[2] in paying:
                    self.house.do("confirm_payment", payment=name)
                    self.model.confirm(name)
            self.model.advance()
            self.house.at(f"{self.model.day} {self.model.stop}")

    @invariant()
    def the_views_are_the_models(self):
        shown = {view: self.house.ledger.show(view) for view in VIEWS}
        rows = {view: each.rows for view, each in shown.items()}
        self.seen[shown["cover"].as_of.seq] = rows
        self.check_books(rows["balances"], rows["collateral"])
        self.check_cover(rows["cover"], rows["positions"])
        self.check_payments(rows["netting"], rows["obligations"])

    def check_books(self, balances, collateral):
        """Postings balance, no holding is negative, and each group's vault holds its own."""
        for code in self.codes.values():
            assert sum(row["balance"] for row in balances if row["asset"] == code) == 0
        held = {(a, self.codes[asset]): n for (a, asset), n in self.model.held.items() if n}
        assert {(row["account"], row["asset"]): row["quantity"] for row in collateral} == held
        assert all(row["quantity"] > 0 for row in collateral)

        def books(*names):
            rows = (row for row in balances if row["book"] in names and row["balance"])
            return {(row["account"], row["asset"]): row["balance"] for row in rows}

        assert books("collateral_cash", "collateral_bilateral") == {k: -n for k, n in held.items()}
        vaults = self.model.vault.items()
        assert books("bank", "custody") == {
            (f"clearing/{group}", self.codes[asset]): n for (group, asset), n in vaults if n
        }

    def check_cover(self, cover, positions):
        """An account is covered by its own assets alone, so a client's never cover the house."""
        model = self.model
        found = {row["account"]: (row["requirement"], row["balance"]) for row in cover}
        for account in ACCOUNTS:
            assert found[account] == (model.requirement(account), model.balance(account))
        deals = {a: [d.notional for d in model.deals if d.account == a] for a in ACCOUNTS}
        assert {row["account"]: (row["net"], row["trades"]) for row in positions} == {
            account: (sum(each), len(each)) for account, each in deals.items() if each
        }

    def check_payments(self, netting, obligations):
        """Each payment is the model's, and its net is the sum of its gross parts."""
        assert {
            row["payment"]: (row["owed_by_member"], row["net"], row["status"]) for row in netting
        } == {
            name: (sum(n for n in each.amounts if n > 0), sum(each.amounts), each.status)
            for name, each in self.model.payments.items()
        }
        gross = Counter()
        for row in obligations:
            if row["status"] in ("instructed", "settled"):
                gross[row["payment"]] += row["amount"]
        assert dict(gross) == {r["payment"]: r["net"] for r in netting if r["status"] != "failed"}

    def teardown(self):
        """A replay to an earlier point gives what was seen then, and so does a question."""
        with self.stack:
            ledger = self.house.ledger
            for number, (seq, rows) in enumerate(self.seen.items()):
                view = VIEWS[number % len(VIEWS)]
                assert ledger.replay(view, as_of=seq).rows == rows[view]
                assert ledger.show(view, as_of=seq).rows == rows[view]
            ledger.verify()


TestClearingDays = ClearingDays.TestCase
TestClearingDays.settings = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=12,
    phases=[Phase.generate],
    stateful_step_count=50,
    suppress_health_check=list(HealthCheck),
)
