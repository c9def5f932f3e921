"""TARGET's business days, and Paris time."""

import json
from datetime import UTC, date, datetime, timedelta

import pytest

from novate.clearing.kernel.calendar import Calendar, add_months
from story import House


def test_the_ledgers_calendar_is_the_ecbs_from_2002(house, shared):
    listed = json.loads((shared / "data/target2/XECB.json").read_text())
    rules = next(house.ledger.events()).event.rulebook
    calendar = Calendar(rules.zone, rules.closing_days)
    first, last = date(2002, 1, 1), date(int(max(listed)[:4]), 12, 31)
    days = [first + timedelta(n) for n in range((last - first).days + 1)]
    assert len(days) > 17_000
    closed = [day for day in days if day.weekday() > 4 or str(day) in listed]
    assert [day for day in days if not calendar.is_open(day)] == closed


def test_notice_and_payments_skip_easter(tmp_path):
    with House.open(tmp_path / "ledger", "2025-04-17 16:30") as house:
        house.notify("AAA/house", "100 GBP")
        house.flow("AAA/house", "100")
        house.at("2025-04-22 08:00")
        assert house.row("instructions")["value_date"] == date(2025, 4, 22)
        assert house.table("netting", "payment") == [("2025-04-22/initial/AAA/house/EUR",)]


@pytest.mark.parametrize(
    ("friday", "monday", "hours_utc"),
    [("2025-03-28", "2025-03-31", [7, 6]), ("2025-10-24", "2025-10-27", [6, 7])],
)
def test_slots_keep_paris_time_when_the_clocks_change(tmp_path, friday, monday, hours_utc):
    with House.open(tmp_path / "ledger", f"{friday} 07:00") as house:
        house.flow("AAA/house", "1")
        house.at("08:00").pay()
        house.at("20:00").flow("AAA/house", "2")
        assert len(house.at(f"{monday} 07:59:59").rows("netting")) == 1
        opened = [row["instructed_at"] for row in house.at("08:00").rows("netting")]
        assert [moment.astimezone(UTC).hour for moment in opened] == hours_utc


@pytest.mark.parametrize(
    ("at", "value_date"),
    [
        ("2025-03-28T16:15:00Z", "2025-03-28"),
        ("2025-03-31T15:15:00Z", "2025-03-31"),
        ("2025-03-31T16:15:00Z", "2025-04-01"),
        ("2025-03-31T11:15:01-04:00", "2025-04-01"),
    ],
)
def test_a_deadline_is_in_paris_time_whatever_the_senders_offset(tmp_path, at, value_date):
    with House.open(tmp_path / "ledger", "2025-03-28 07:00") as house:
        bond = house.bond()
        house.now = datetime.fromisoformat(at)
        house.notify("AAA/house", f"1000 {bond}")
        assert str(house.row("instructions")["value_date"]) == value_date


def test_months_end_where_they_must():
    assert add_months(date(2023, 8, 31), 6) == date(2024, 2, 29)
    assert add_months(date(2024, 2, 29), 12) == date(2025, 2, 28)
    assert add_months(date(2025, 6, 30), 6) == date(2025, 12, 30)
