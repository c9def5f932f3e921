"""Who may fetch which report."""

from web.serving import CLIENT, refusal


def test_a_member_gets_its_own_reports_in_any_format(common):
    assert common["AAA"].read("/v1/reports/portfolio")["member"] == "AAA"
    answer = common["AAA"].get("/v1/reports/portfolio", params={"format": "csv"})
    assert answer.headers["content-type"].startswith("text/csv")
    assert "AAA/house,ITRAXX-EUROPE-S43-5Y,10000000.00" in answer.text
    for query in (
        {"member": "BBB"},
        {"account": "BBB/house"},
        {"member": "AAA", "account": "BBB/x"},
    ):
        assert refusal(common["AAA"].get("/v1/reports/portfolio", params=query))[0] == 403
    assert refusal(common["auditor"].get("/v1/reports/portfolio")) == (400, "bad_input")
    assert refusal(common["AAA"].get("/v1/reports/nothing")) == (404, "not_found")


def test_a_client_gets_its_part_of_what_is_fed_to_it(site):
    client = site["client"]
    assert client.read("/v1/reports") == []
    site["AAA"].do(
        "feed_reports",
        account=CLIENT,
        reports=["margin", "AC0113E"],
        at="2025-06-02T10:00:00+02:00",
    )
    assert [row["report"] for row in client.read("/v1/reports")] == ["margin"]
    rows = client.read("/v1/reports/margin")["sections"][0]["rows"]
    assert [(row["account"], row["balance"]) for row in rows] == [(CLIENT, "900000.00")]
    for name, query in (("AC0113E", {}), ("portfolio", {}), ("margin", {"account": "AAA/house"})):
        assert refusal(client.get(f"/v1/reports/{name}", params=query))[0] == 403
