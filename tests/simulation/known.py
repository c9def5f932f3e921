"""The kinds of finding that the rules are known to give. They fail no test. Add none: mend it."""

KNOWN = {
    "cash lost between collateral and a slot",
    "collateral leaves a debtor",
    "default account charges a stranger",
    "house is not flat",
    "house's books are not flat",
    "payment credited to another account",
    "pays before it collects",
    "port splits a day",
    "reversal is not whole",
    "rounding is unbounded",
    "trade registers uncovered",
    "transit book is not empty",
    "variation does not follow positions",
    "withheld and never released",
    "withheld from another account",
    "wrong collateral_income",
    "wrong coupon",
    "wrong price_alignment",
}
