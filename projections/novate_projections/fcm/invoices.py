"""What each account was charged or credited for a month, with the tax on it."""

from decimal import Decimal

from novate_events.charges import VatCharged
from novate_events.income import AccrualPosted
from novate_events.money import ZERO
from novate_projections.fold import Projection, Row, Rows


class InvoiceLine(Row):
    """A month's total of one item. A negative amount is a credit note's."""

    month: str
    account: str
    currency: str
    item: str
    amount: Decimal = ZERO
    vat: Decimal = ZERO
    vat_currency: str | None = None


INVOICES = Projection("invoices", InvoiceLine, prefixes={"month": str})


def _line(rows: Rows[InvoiceLine], event: AccrualPosted | VatCharged) -> InvoiceLine:
    key = f"{event.month} {event.account} {event.currency} {event.item}"
    return rows.edit(key) or rows.put(
        key,
        InvoiceLine(
            month=event.month, account=event.account, currency=event.currency, item=event.item
        ),
    )


@INVOICES.on(AccrualPosted)
def _posted(rows: Rows[InvoiceLine], event: AccrualPosted) -> None:
    _line(rows, event).amount += event.amount


@INVOICES.on(VatCharged)
def _taxed(rows: Rows[InvoiceLine], event: VatCharged) -> None:
    line = _line(rows, event)
    line.vat, line.vat_currency = line.vat + event.vat, event.vat_currency
