"""`show`, `replay` and `diff`, as an auditor asks them about the Monday of the `day` fixture."""

import pytest

from novate.views import keeper
from story import ITRAXX
from terminal import novate


def receivable(day, account, *words):
    question = "show", "balances", "--account", account, "--where", "book=receivable"
    run = novate(day.folder, *question, *words, "--format", "json")
    return [row["balance"] for row in run.json["rows"]]


@pytest.mark.parametrize(
    ("moment", "owed"),
    [
        ("2025-06-02T06:59:59+02:00", []),
        ("2025-06-02T07:00:00+02:00", ["700.10"]),
        ("2025-06-02T06:09:59Z", ["700.10"]),
        ("2025-06-02T06:10:00Z", ["0.00"]),
        ("2025-06-01", []),
        ("2025-06-02", ["0.00"]),
    ],
)
def test_a_debit_is_owed_from_its_booking_until_it_is_paid(day, moment, owed):
    assert receivable(day, "AAA/house", "--as-of", moment) == owed


def test_a_sequence_number_names_a_moment(day):
    assert receivable(day, "AAA/house", "--as-of", day.debit - 1) == []
    assert receivable(day, "AAA/house", "--as-of", day.debit) == ["700.10"]


def test_half_a_novation_is_never_shown(day):
    first, _ = day.ledger.events(command="bought")
    shown = novate(day.folder, "show", "positions", "--as-of", first.seq, "--format", "json").json
    assert shown == {"as_of": {"seq": first.seq - 1, "at": "2025-06-02T10:00:00+02:00"}, "rows": []}


def test_a_value_date_leaves_out_what_falls_due_later(day):
    assert receivable(day, "BBB/house", "--value-date", "2025-06-03") == []
    assert receivable(day, "BBB/house", "--value-date", "2025-06-04") == ["40.00"]
    run = novate(day.folder, "show", "obligations", "--value-date", "2025-06-03", "--format", "csv")
    assert [row["amount"] for row in run.csv] == ["700.10", "-250.20"]


def test_what_was_known_on_a_day_is_apart_from_what_was_booked_back_to_it(day):
    day.house.at("2025-06-03 07:00").flow("CCC/house", "9", value_date="2025-06-02")
    back = "--value-date", "2025-06-02"
    assert receivable(day, "CCC/house", *back) == ["9.00"]
    assert receivable(day, "CCC/house", *back, "--as-of", "2025-06-02") == []


@pytest.mark.parametrize("view", ["balances", "cover", "netting", "obligations", "trades"])
def test_the_stored_past_equals_a_replay_at_every_event(day, view, monkeypatch):
    monkeypatch.setattr(keeper, "SPAN", 7)
    day.ledger.rebuild(view)
    for seq in range(day.debit - 20, day.head.seq + 1):
        assert day.ledger.show(view, as_of=seq) == day.ledger.replay(view, as_of=seq), seq


@pytest.mark.parametrize("form", ["table", "json", "csv"])
def test_replay_prints_what_show_does(day, form):
    words = "--as-of", day.credit, "--format", form
    shown = novate(day.folder, "show", "balances", *words)
    assert "250.20" in shown.out
    assert novate(day.folder, "replay", *words) == shown


@pytest.mark.parametrize("words", [(), ("--value-date", "2025-06-04")])
def test_pages_add_up_to_the_whole_view(day, words):
    question = "show", "balances", *words, "--format", "json"
    rows, after = [], ()
    while "next" in (page := novate(day.folder, *question, "--limit", 3, *after).json):
        rows, after = rows + page["rows"], ("--after", page["next"])
    assert len(rows) > 6
    assert rows + page["rows"] == novate(day.folder, *question).json["rows"]


def test_diff_gives_each_figure_that_moved(day):
    words = "2025-06-02T09:59:00+02:00", "--where", "account=AAA/house", "--format", "csv"
    run = novate(day.folder, "diff", *words)
    # 10 million bought and 4 million sold, at a margin rate of 2%.
    assert [(r["view"], r["row"], r["column"], r["difference"]) for r in run.csv] == [
        ("cover", "AAA/house", "requirement", "120000.00"),
        ("cover", "AAA/house", "excess", "-120000.00"),
        ("cover", "AAA/house", "margin", "120000.00"),
        ("cover", "AAA/house", "exposure", "120000.00"),
        ("positions", f"AAA/house {ITRAXX}", "net", "6000000.00"),
    ]


def test_diff_works_in_both_directions(day):
    def changes(start, end):
        run = novate(day.folder, "diff", start, end, "--view", "obligations", "--format", "json")
        return [(each["key"], each["change"]) for each in run.json["changes"]]

    assert changes(day.debit, day.credit) == [(str(day.credit_event), "added")]
    assert changes(day.credit, day.debit) == [(str(day.credit_event), "removed")]
    assert changes(day.later, day.head.seq) == [
        (str(n), "changed") for n in (day.debit_event, day.credit_event)
    ]
    assert changes(day.debit, day.debit) == []


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ("show colateral", "did you mean collateral?"),
        ("show cover --as-of 99999", "there is no event 99999"),
        ("show cover --as-of 0", "there is no event 0"),
        ("show cover --as-of yesterday", "'yesterday' is not a moment"),
        ("show cover --as-of 2025-06-02T10:00", "as in 2025-06-02T10:00:00+02:00"),
        ("show cover --as-of 2020-01-01", "had not begun as of 2020-01-01T23:59:59+01:00"),
        ("replay --as-of 2020-01-01", "had not begun"),
        ("show cover --value-date 2025-06-02", "cover has no value dates"),
        ("show cover --where colour=red", "cover has no column 'colour'"),
        ("show cover --where account", "NAME=VALUE"),
        ("show cover --member AAB", "no member 'AAB' has been admitted"),
        ("show cover --account AAA/huose", "no account 'AAA/huose' has been opened"),
        ("show cover --member \udcff", "is not valid utf-8 text"),
        ("diff 20 99999", "there is no event 99999"),
        ("diff 20 --where colour=red", "has no column 'colour'"),
        ("events --type debits --format csv", "'debits' is no event type"),
        ("events --member AAB", "no member 'AAB' has been admitted"),
        ("events --after 99999", "there is no event 99999"),
        ("events --follow --as-of 20", "exclude each other"),
        ("explain trade T99", "trades has no 'T99'"),
        ("explain command nobody", "there is no command 'nobody'"),
        ("explain command bought --as-of 2025-06-01", "there is no command 'bought'"),
        ("verify --checkpoint 12:abc", "is not a checkpoint"),
        ("rebuild nothing", "no view is called 'nothing'"),
    ],
)
def test_a_question_that_cannot_be_answered_is_an_error(day, question, cause):
    run = novate(day.folder, *question.split())
    assert (run.code, run.out) == (2, "")
    assert cause in run.err


def test_a_member_with_nothing_to_show_is_no_error(day):
    run = novate(day.folder, "show", "positions", "--member", "FFF")
    assert (run.code, run.out.splitlines()[0]) == (0, "No rows.")
