"""SQL over the views and postings, and Parquet."""

from decimal import Decimal

import duckdb
import pytest

from novate import InputError
from terminal import novate


def test_sums_are_exact_and_as_of_any_moment(day):
    owed = "select sum(amount) as owed from obligations where account = 'AAA/house'"
    assert day.ledger.sql(owed, as_of=day.debit).rows == [{"owed": Decimal("700.10")}]
    found = novate(day.folder, "sql", owed, "--as-of", day.credit, "--format", "json").json
    assert (found["as_of"]["seq"], found["rows"]) == (day.credit, [{"owed": "449.90"}])

    # A double would lose these cents.
    for amount in ("900000000000000.01", "0.02"):
        day.house.flow("BBB/house", amount, value_date="2025-06-05")
    large = "select sum(amount) as owed from obligations where value_date = '2025-06-05'"
    assert day.ledger.sql(large).rows == [{"owed": Decimal("900000000000000.03")}]
    assert "Not exact" in novate(day.folder, "sql", "select avg(net) from netting").err


def test_the_postings_add_up_to_the_balances(day):
    rows = day.ledger.sql("""
        with sums as (select account, book, asset, sum(amount) as posted from POSTINGS group by all)
        select posted, balance, b.account, s.account
        from balances b full join sums s using (account, book, asset);""").rows
    assert len(rows) > 10
    assert all(row["posted"] == row["balance"] and row["account_1"] for row in rows)


@pytest.mark.parametrize(
    ("query", "told"),
    [
        ("delete from balances", "only reads"),
        ("select 1; select 2", "one query"),
        ("", "one query"),
        ("copy (select 1) to '{folder}/out.csv'", "only reads"),
        ("from read_text('{folder}/note.txt')", "disabled"),
        ("from balance", "lists the views"),
        ("select amont from postings", "amount"),
        ("selec 1", "syntax error"),
    ],
)
def test_a_query_only_reads_the_tables_and_its_mistakes_are_told(day, query, told):
    (day.folder / "note.txt").write_text("not a table")
    with pytest.raises(InputError, match=told):
        day.ledger.sql(query.format(folder=day.folder))


def test_parquet_holds_what_the_views_show(day, tmp_path):
    views = ("netting", "trades", "collateral", "cover", "prices", "defaults")
    assert novate(day.folder, "parquet", "--out", tmp_path / "out", *views).code == 0
    for view in views:
        shown, read = day.ledger.show(view), duckdb.read_parquet(f"{tmp_path}/out/{view}.parquet")
        assert tuple(read.columns) == shown.columns
        assert read.fetchall() == [
            tuple(list(cell) if isinstance(cell, tuple) else cell for cell in row.values())
            for row in shown.rows
        ]
    with pytest.raises(InputError, match="exists already"):
        day.ledger.export_parquet(tmp_path / "out", "postings", "netting")
    assert not (tmp_path / "out" / "postings.parquet").exists()

    file = tmp_path / "answer.parquet"
    day.ledger.sql_to_parquet("select amount from obligations", file, as_of=day.debit)
    assert (Decimal("700.10"),) in duckdb.read_parquet(str(file)).fetchall()
    stamp = duckdb.execute("select key, value from parquet_kv_metadata(?)", [str(file)]).fetchall()
    assert (b"as_of_seq", str(day.debit).encode()) in stamp
