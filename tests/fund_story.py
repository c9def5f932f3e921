"""A default fund and a default, in a few lines."""

from decimal import Decimal as D

M = 1_000_000


def fund(house, risks=None, **terms):
    """Size the fund on these uncovered risks, in millions, and collect it the next morning."""
    usual = {"floor": 0, "cap": 1000 * M, "determination_day": 1}
    house.at("07:45").do("set_fund_terms", terms=usual | terms)
    for member, risk in (risks or {"AAA": 40, "BBB": 30, "CCC": 20, "FFF": 10}).items():
        house.do("set_stress_loss", account=f"{member}/house", amount=D(risk) * M)
    house.do("determine_contributions")
    for member in house.table("members", "member"):
        house.do("set_stress_loss", account=f"{member[0]}/house")
    house.at("2025-06-03 08:00").pay()


def stakes(house, column="required"):
    return dict(house.table("default_fund", f"member {column}"))


def default(house, member="AAA", loss=None):
    house.do("declare_default", member=member, reason="missed a call", decided_by="the board")
    if loss is not None:
        lose(house, f"{member}/house", loss)


def lose(house, account, amount):
    house.flow(account, amount)
    house.do("apply_waterfall", defaulter=account[:3])


def borne(house, defaulter="AAA"):
    rows = house.table("waterfall", "layer payer applied", defaulter=defaulter)
    return {(layer, payer): applied for layer, payer, applied in rows if applied}


def book_total(house, book, asset="EUR"):
    return sum(row["balance"] for row in house.rows("balances", book=book, asset=asset))
