"""Ranges, orders, and filters that could never match."""

from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest

from novate import InputError, Ledger
from novate.views.columns import columns_of
from novate.views.filters import Filter
from novate_projections.catalogue import projections
from novate_projections.fold import Folder, Rows
from story import House
from terminal import novate
from tools.fixture import unpacked
from web.serving import refusal, served


@pytest.fixture(scope="module")
def fees(tmp_path_factory):
    """Five flows of 9, 100, 20, 20 and -5 euros. The third has value two days later."""
    with House.open(tmp_path_factory.mktemp("fees") / "ledger") as house:
        house.at("10:00")
        house.flow("AAA/house", "9", "fee")
        house.flow("BBB/house", "100", "fee")
        house.flow("AAA/house", "20", "fee", value_date="2025-06-04")
        house.flow("CCC/house", "20", "fee")
        house.flow("AAA/house", "-5", "coupon")
        house.at("11:30").do("advance_clock")
        yield house.ledger


def shown(rows):
    return [(row["account"][:3], int(Decimal(row["amount"]))) for row in rows]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--where amount>9 --where amount<=20", [("AAA", 20), ("CCC", 20)]),
        ("--where kind!=fee", [("AAA", -5)]),
        ("--where value_date>2025-06-03", [("AAA", 20)]),
        ("--where payment= --where amount>=10 --member AAA", [("AAA", 20)]),
        ("--order -amount,-account --limit 3", [("BBB", 100), ("CCC", 20), ("AAA", 20)]),
        ("--order amount --where member!=BBB --limit 2", [("AAA", -5), ("AAA", 9)]),
    ],
)
def test_figures_are_compared_and_sorted_as_figures(fees, words, expected):
    run = novate(fees, "show", "obligations", *words.split(), "--format", "json")
    assert shown(run.json["rows"]) == expected


def test_a_time_is_compared_with_a_time_or_with_a_day_in_the_ledgers_zone(fees):
    def count(**where):
        return len(fees.show("netting", where=where).rows)

    assert count(instructed_at=date(2025, 6, 2)) == count() > 0
    assert count(instructed_at__gte="2025-06-02T08:00:00Z") == count()
    assert count(instructed_at__lt="2025-06-02T10:00:00+02:00") == 0


@pytest.mark.parametrize(
    ("view", "where", "cause"),
    [
        ("netting", {"status": "faild"}, "is never 'faild'; it is one of failed, instructed"),
        ("netting", {"slot": "inital"}, "is never 'inital'; it is one of initial, "),
        ("forecast", {"slot__ne": "third_intraday"}, "is never 'third_intraday'"),
        ("netting", {"date__gt": "2025-06-02", "date__lt": "2025-06-03"}, "nothing is both"),
        ("collateral", {"method": "pledged"}, "is never 'pledged'"),
        ("accounts", {"structure": "omnibus"}, "is never 'omnibus'"),
        ("incidents", {"status": "retry_incident"}, "it is one of cured, dismissed, open$"),
        ("netting", {"date": "2.6.2025"}, "is not a date"),
        ("netting", {"closes_at__gt": "2025-06-02T10:00"}, "is not a time with its offset"),
        ("netting", {"currency": "eur"}, "is not a currency code"),
        ("netting", {"member": "aaa"}, "is not a member's code"),
        ("obligations", {"amount": "<7"}, "for a range, write amount>=X"),
        ("obligations", {"amount": "NaN"}, "is not a number"),
        ("obligations", {"amount": ""}, "is not a number"),
        ("obligations", {"obligation": "1.5"}, "is not a whole number"),
        ("obligations", {"amount__gt": 7, "amount__lte": 7}, "nothing is both > 7 and <= 7"),
        ("obligations", {"amount__about": 7}, "has no column 'amount__about'"),
        ("accounts", {"terminated": "yes"}, "is not true or false"),
        ("trades", {"parents__gt": "T1"}, "has no range"),
    ],
)
def test_a_filter_that_can_never_match_is_an_error(fees, view, where, cause):
    with pytest.raises(InputError, match=cause):
        fees.show(view, where=where)


@pytest.mark.parametrize("slot", ["exceptional", "exceptional_2", "initial_again_3", "intraday"])
def test_a_slot_outside_the_timetable_may_be_asked_for(fees, slot):
    assert fees.show("netting", where={"slot": slot}).rows == []


def test_a_word_that_has_not_occurred_is_pointed_out(fees):
    run = novate(fees, "show", "obligations", "--where", "kind=fees")
    assert (run.code, run.err) == (0, "No row has kind=fees. There are: coupon, fee.\n")


def test_the_api_pages_through_an_order_and_keeps_withheld_text_out_of_ranges(fees, tmp_path):
    with served(fees.location, tmp_path) as site:
        query = {"order": "-amount", "amount__gt": 0, "limit": 3}
        first = site["auditor"].read("/v1/views/obligations", **query)
        rows = first["rows"] + site["auditor"].rows("obligations", cursor=first["next"], **query)
        assert shown(rows) == [("BBB", 100), ("AAA", 20), ("CCC", 20), ("AAA", 9)]
        assert shown(site["AAA"].rows("obligations", **query)) == [("AAA", 20), ("AAA", 9)]
        for asked, answer in (
            ("status=FAILED", (400, "bad_input")),
            ("member__ne=AAA", (400, "bad_input")),
            ("reference__gt=B", (403, "forbidden")),
            ("order=reference", (403, "forbidden")),
        ):
            assert refusal(site["AAA"].get(f"/v1/views/obligations?{asked}")) == answer


def test_the_views_are_listed_by_subject(fees):
    listed = novate(fees, "show").out
    payments = listed.partition("Payments and books\n")[2].partition("\n\n")[0]
    assert {"netting", "balances"} <= {line.split()[0] for line in payments.splitlines()}
    assert all(f"\n  {name} " in listed for name in projections())


@pytest.mark.slow
def test_no_text_that_a_stored_journal_ever_put_in_a_view_is_refused(tmp_path):
    texts, slots = set(), set()
    for number, archive in enumerate(sorted(Path(__file__).parents[1].rglob("format-*.tar.xz"))):
        for folder in unpacked(archive, tmp_path / f"{number}"):
            with Ledger(folder) as ledger:
                slots |= {slot.name for slot in next(ledger.events()).event.rulebook.slots}
                rows = {projection: Rows() for projection in projections().values()}
                fold = Folder(rows).fold
                for record in ledger.events():
                    fold(record)
                    texts |= {
                        (projection, column, getattr(row, column))
                        for projection, each in rows.items()
                        for *_, row in each.take_changes()
                        for column, described in columns_of(projection).items()
                        if isinstance(row, projection.row)
                        and described.kind is str
                        and column != "member"
                    }
    refused = []
    for projection, column, text in texts:
        try:
            Filter(projection, {column: text and text[:300]}, slots=sorted(slots))
        except InputError as error:
            refused.append(f"{projection.name}: {error}")
    assert len(texts) > 1000
    assert not refused, "\n".join(refused)
