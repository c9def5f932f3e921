"""A credit default swap's terms. One is taken only if the cleared contract means just the same."""

import re
import unicodedata
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from novate.gateways.formats.markup import Node
from novate.gateways.fpml.reading import NO, YES, Reading
from novate.gateways.market.indices import index_named
from novate.risk.cds_dates import coupon_periods
from novate.risk.errors import ModelError

Terms = dict[str, Any]

_RANKS = {
    "senior": ("Senior", "SeniorUnSec", "SeniorUnsecured", "SNDB"),
    "senior_non_preferred": ("SeniorLossAbsorbingCapacity", "SeniorNonPreferred"),
    "subordinated": ("Subordinate", "Subordinated", "SubLowerTier2", "SBOD"),
}
_RANK_OF = {word: rank for rank, words in _RANKS.items() for word in words}
_CLAUSES = {"R": "CR", "ModR": "MR", "ModModR": "MM"}
_TRANSACTION_TYPE = "contractualMatrix/matrixTerm"
# The clause that ISDA's matrix gives to a transaction type.
_USUAL_CLAUSES = {
    "StandardNorthAmerican(Financial)?Corporate": "XR",
    "(Standard)?European(Financial|CoCoFinancial|SeniorNonPreferredFinancial)?Corporate": "MM",
    "(Standard)?WesternEuropeanSovereign": "CR",
}
# What a label or a legal document calls protection on loans, mortgages, a tranche or a recovery.
_OTHER_KIND = re.compile(
    r"LCD[SX]|Loan|LevX|MBS|CMBX|ABX|\bABS\b|Mortgage|(?<!Un)[Tt]ranche|Recovery|TotalReturn"
)
_DOCUMENTS = (
    _TRANSACTION_TYPE, "masterConfirmation/masterConfirmationType",
    "contractualTermsSupplement/type",
)  # fmt: skip
_SERIES = re.compile(r"(?:\bSERIES\W*|\bS|\b(?:IG|HY|EM)\W)(\d{1,3})\b(?!\W*Y)", re.IGNORECASE)
_VERSION = re.compile(r"\b(?:VERSION\W*|V)(\d{1,3})\b", re.IGNORECASE)

# The legal detail in which the clearing house's own contract replaces what the parties wrote.
_STANDARDISED = {
    "generalTerms": "dateAdjustments effectiveDate/dateAdjustments additionalTerm "
    "scheduledTerminationDate//dateAdjustments",
    "generalTerms/indexReferenceInformation": "indexAnnexDate indexAnnexSource indexFactor "
    "settledEntityMatrix",
    "generalTerms/referenceInformation": "allGuarantees referencePolicy",
    "generalTerms/referenceInformation/referenceObligation": "primaryObligor guarantor "
    "primaryObligorReference guarantorReference standardReferenceObligation bond/instrumentId "
    "bond/couponRate bond/couponType bond/maturity bond/currency bond/description bond/issuerName",
    "protectionTerms": "obligations",
    "protectionTerms/creditEvents": "creditEventNotice defaultRequirement obligationAcceleration "
    "obligationDefault repudiationMoratorium governmentalIntervention "
    "failureToPay/paymentRequirement failureToPay/gracePeriodExtension "
    "restructuring/multipleCreditEventNotices restructuring/multipleHolderObligation",
    "physicalSettlementTerms": "deliverableObligations escrow physicalSettlementPeriod "
    "sixtyBusinessDaySettlementCap",
    "cashSettlementTerms": "valuationDate valuationTime quotationMethod quotationAmount "
    "minimumQuotationAmount dealer cashSettlementBusinessDays accruedInterest valuationMethod",
}


def swap_terms(r: Reading, swap: Node, starts: date) -> tuple[Terms, Decimal]:
    """The terms and the notional. `starts` is the trade date, or the expiry of an option on it."""
    general = swap.one("generalTerms")
    currency, notional = r.money(swap.one("protectionTerms/calculationAmount"))
    ends = general.one("scheduledTerminationDate")
    maturity = r.one(ends, "unadjustedDate", ".//unadjustedDate").day()
    r.take_if(ends, "adjustedDate", maturity.isoformat())
    terms = {"currency": currency, "maturity": maturity, **_reference(r, general)}
    terms["seniority"] = _seniority(r, swap)
    if terms["family"] == "cds_index":
        # An index's own rules give its clause, and some reporters write "false" for every index.
        r.set_aside(swap, "protectionTerms/creditEvents/restructuring")
    clause = _restructuring(r, swap)
    terms["restructuring"] = None if terms["family"] == "cds_index" else clause
    terms["coupon"] = _coupon(r, swap, currency, notional)
    _dates(r, swap, starts, maturity)
    for way in ("cash", "physical"):
        r.take_if(swap, f"{way}SettlementTerms/settlementCurrency", currency)
    for path in ("effectiveDate/", "scheduledTerminationDate//"):
        r.take_if(general, f"{path}dateAdjustments/businessDayConvention", "NONE", "NotApplicable")
    r.take_if(general, "dateAdjustments/businessDayConvention", "FOLLOWING", "NotApplicable")
    for holder, paths in _STANDARDISED.items():
        r.set_aside(swap, *(f"{holder}/{path}" for path in paths.split()))
    return {name: value for name, value in terms.items() if value is not None}, notional


def other_kinds(r: Reading) -> list[Node]:
    """The labels and documents that say that this is no plain corporate or sovereign CDS."""
    paths = ("//productType", "//productId", *(f"../documentation/{p}" for p in _DOCUMENTS))
    labels = [each for path in paths for each in r.product.each(path)]
    r.take(r.product, *paths[:2], "//primaryAssetClass", "//secondaryAssetClass", "//assetClass")
    return [each for each in labels if _OTHER_KIND.search(each.text())]


def _reference(r: Reading, general: Node) -> Terms:
    """The family, and every name and code under which the ledger may know the entity or index."""
    if index := general.find("indexReferenceInformation"):
        names = _names(r, index, "indexName", "indexId")
        if known := index_named(names[0]):
            names = list(dict.fromkeys([*names[:19], known.name]))
        series = _edition(r, index, "indexSeries", _SERIES)
        version = _edition(r, index, "indexAnnexVersion", _VERSION)
        return {"family": "cds_index", "names": names, "series": series, "version": version}
    if basket := general.find("basketReferenceInformation"):
        r.take(basket)
        return {"family": "cds_basket", "names": [basket.text("basketName") or "basket"]}
    single = general.one("referenceInformation")
    names = _names(r, single.one("referenceEntity"), "entityName", "entityId")
    if (price := single.find("referencePrice")) and price.number() == 1:
        r.take(price)
    r.take(single, "noReferenceObligation", "unknownReferenceObligation")
    r.take_if(single, "securedList", *NO)
    codes = list(single.each("referenceObligation/bond/instrumentId"))
    isins = [each for each in codes if re.fullmatch(r"[A-Z]{2}\w{9}\d", each.text())]
    bond = r.one((isins or codes)[0], ".").text()[:200] if codes else None
    return {"family": "cds_single_name", "names": names, "reference_obligation": bond or None}


def _names(r: Reading, holder: Node, *paths: str) -> list[str]:
    names = [each.text()[:200] for path in paths for each in holder.each(path) if each.text()]
    if not names:
        raise holder.fault(f"{paths[0]} is missing")
    r.take(holder, *paths)
    # Some systems write an accent apart from its letter.
    return list(dict.fromkeys(unicodedata.normalize("NFC", name) for name in names))[:20]


def _edition(r: Reading, index: Node, path: str, pattern: re.Pattern[str]) -> int | None:
    """An index's series or version, which its name may give as well, or instead."""
    named, written = pattern.search(index.text("indexName")), index.find(path)
    if written is None:
        return int(named[1]) if named else None
    number = r.one(index, path).number()
    if number % 1 or not 1 <= number <= 999:
        raise written.fault(f"{written.text()} is not a whole number from 1 to 999")
    if named and int(named[1]) != number:
        raise written.fault(f"it is {number}, but indexName says {named[1]}")
    return int(number)


def _seniority(r: Reading, swap: Node) -> str | None:
    """Wherever the message gives it. A rank that is not cleared, such as Tier 1, is left."""
    paths = ("generalTerms//seniority", "productType")
    stated = [each for path in paths for each in swap.each(path) if each.text() in _RANK_OF]
    ranks = {_RANK_OF[r.one(each, ".").text()] for each in stated}
    kind = r.product.text(f"../documentation/{_TRANSACTION_TYPE}")
    words = {"Subordinated": "subordinated", "SeniorNonPreferred": "senior_non_preferred"}
    ranks |= {rank for word, rank in words.items() if word in kind}
    if ranks == {"senior", "senior_non_preferred"}:
        return "senior_non_preferred"
    if len(ranks) > 1:
        raise stated[0].fault(f"the message makes the protection {' and '.join(sorted(ranks))}")
    return next(iter(ranks), None)


def _restructuring(r: Reading, swap: Node) -> str | None:
    kind = r.product.text(f"../documentation/{_TRANSACTION_TYPE}")
    usual = next((code for name, code in _USUAL_CLAUSES.items() if re.fullmatch(name, kind)), None)
    events = swap.find("protectionTerms/creditEvents")
    if events is None:
        return usual
    r.take_if(events, "failureToPay/applicable", *YES)
    if events.find("failureToPay"):
        r.take_if(events, "bankruptcy", *YES)
    clause = events.find("restructuring")
    if clause is None:
        # A long form lists every event that applies.
        return "XR" if events.find("failureToPay") else usual
    if not len(clause.element):
        r.take(clause)
    r.take_if(clause, "applicable", *YES, *NO)
    if clause.text("applicable") in NO:
        return "XR"
    r.take_if(clause, "restructuringType", *_CLAUSES)
    return _CLAUSES.get(clause.text("restructuringType")) or (usual != "XR" and usual) or "applies"


def _coupon(r: Reading, swap: Node, currency: str, notional: Decimal) -> Decimal | None:
    """It is paid on the whole notional, on the 20th of each quarter, for actual days over 360."""
    fee = swap.find("feeLeg")
    if fee and not len(fee.element):
        r.take(fee)
    payment = swap.find("feeLeg/periodicPayment")
    if payment is None:
        return None
    if (every := payment.find("paymentFrequency")) and r.period(every) != "3M":
        r.give_back(every)
    r.take_if(payment, "rollConvention", "20")
    fixed = payment.find("fixedAmountCalculation")
    if fixed is None:
        return None
    r.take_if(fixed, "dayCountFraction", "ACT/360", "Actual/360")
    if (base := fixed.find("calculationAmount")) and r.money(base) != (currency, notional):
        r.give_back(base)
    return r.number(fixed, "fixedRate")


def _dates(r: Reading, swap: Node, starts: date, maturity: date) -> None:
    """Protection runs at once, and the first coupon is the whole of the one that is accruing."""
    try:
        periods = coupon_periods(starts, maturity)
    except ModelError:
        periods = []
    if not periods:
        # The ledger refuses a contract that has ended, and needs no more reasons.
        r.take(swap, "generalTerms/effectiveDate")
        return
    first = periods[0]
    if written := swap.find("generalTerms/effectiveDate"):
        effective = r.dated(written)
        next_weekday = starts + timedelta({4: 3, 5: 2}.get(starts.weekday(), 1))
        if effective is None or effective > next_weekday:
            r.give_back(written)
        elif effective < starts and effective not in _either(first.start):
            r.give_back(written)
            r.set_aside(written, ".")
    payment = swap.find("feeLeg/periodicPayment")
    if payment is None:
        return
    paid = payment.find("firstPaymentDate")
    if paid and paid.day() <= starts:
        r.set_aside(payment, "firstPaymentDate", "firstPeriodStartDate")
    usual = {
        "firstPeriodStartDate": _either(first.start),
        "firstPaymentDate": _either(first.payment),
        "lastRegularPaymentDate": (*_either(periods[-1].start), maturity),
    }
    for path, days in usual.items():
        if (found := payment.find(path)) and found.day() in days:
            r.take(found)


def _either(coupon_date: date) -> tuple[date, date]:
    """A coupon date, and the 20th from which a weekend may have moved it."""
    return coupon_date, coupon_date.replace(day=20)
