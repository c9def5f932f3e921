"""Saying what is wrong with a trade in the file's own words, not in those of the command."""

import re
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from novate.errors import InputError
from novate.gateways.formats.markup import Node
from novate_events.parsing import MalformedCommandError

_RATE = "fixedRate fixedRateSchedule/initialValue spreadSchedule/initialValue"
# The elements from which each field of a command may come.
_ELEMENTS = {
    "notional": "notionalAmount/amount protectionTerms/calculationAmount/amount notional/amount "
    "notionalStepSchedule/initialValue amount",
    "upfront": "paymentAmount/amount",
    "currency": "currency settlementCurrency",
    "coupon": "fixedRate",
    "strike": "strike/*",
    "maturity": "scheduledTerminationDate",
    "series": "indexSeries indexName",
    "version": "indexAnnexVersion indexName",
    "rate": f"{_RATE} knownAmountSchedule/initialValue exchangeRate/rate strike/rate",
    "rates": "step",
    "notionals": "notionalStepSchedule",
    "value": "stepValue initialValue",
    "start": "effectiveDate relativeEffectiveDate adjustedEffectiveDate",
    "end": "terminationDate relativeTerminationDate adjustedTerminationDate",
    "first_regular": "firstRegularPeriodStartDate lastRegularPeriodEndDate",
    "frequency": "calculationPeriodFrequency",
    "payment_frequency": "paymentFrequency",
    "payment": "paymentDate",
    "roll": "rollConvention",
    "day_count": "dayCountFraction",
    "convention": "businessDayConvention",
    "centres": "businessCenter",
    "fixing_centres": "businessCenter",
    "index": "floatingRateIndex",
    "tenor": "indexTenor",
    "tenors": "indexTenor",
    "first_stub": "initialStub",
    "last_stub": "finalStub",
    "initial_rate": "initialRate stubRate",
    "discounting": "fraDiscounting",
    "lag": "inflationLag fxFixingDate",
    "interpolation": "interpolationMethod",
    "initial_level": "initialIndexLevel",
    "floor": "floorRateSchedule",
    "bond": "instrumentId",
    "source": "settlementRateOption indexSource",
    "valuation": "fixingDate",
    "settlement": "valueDate settlementProvision",
    "buyer": "buyerPartyReference payerPartyReference",
    "seller": "sellerPartyReference receiverPartyReference",
    "venue": "relatedParty",
    "original_uti": "tradeId",
    "original_repository": "relatedParty",
}
_STREAMS = {"pays": "swapStream[1]", "receives": "swapStream[2]"}


def fault_in(product: Node, fields: Mapping[str, Any], error: MalformedCommandError) -> InputError:
    """The error, at the element of the trade from which the field at fault was read."""
    steps = re.findall(r"\w+", error.field)
    streams = [product.one(_STREAMS[step]) for step in steps if step in _STREAMS]
    value = _value(fields, steps)
    for step in reversed(steps):
        paths = _ELEMENTS.get(step, "").split()
        for scope in streams or (product, product.one("..")):
            if found := [each for path in paths for each in scope.each(f"//{path}")]:
                holding = (each for each in found if _holds(each, value))
                return next(holding, found[0]).fault(error.cause)
    return (streams[0] if streams else product).fault(error.cause)


def _value(fields: Any, steps: list[str]) -> object:
    try:
        for step in steps:
            fields = fields[int(step) if step.isdigit() else step]
    except (LookupError, TypeError):
        return None
    return fields


def _holds(node: Node, value: object) -> bool:
    try:
        return node.text() == value or Decimal(node.text()) == value
    except InvalidOperation:
        return False
