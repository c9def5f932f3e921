"""A file sent to the API as it is."""

import base64

VENDOR = "Lodgements, 2 June\nAcct;Ccy;Value\nAAA/house;EUR;1.250,50\n"
OPTIONS = {
    "type": "lodge_collateral",
    "columns": {"Acct": "account", "Ccy": "asset", "Value": "amount"},
}


def test_a_vendors_file_is_mapped_and_books_once(site):
    def send(who="operator", **upload):
        return site[who].post("/v1/files", json=OPTIONS | upload)

    first = send(text=VENDOR).json()
    assert [answer["outcome"] for answer in first["answers"]] == ["accepted"]
    assert "Lodgements, 2 June" in first["warnings"][-1]
    send(base64=base64.b64encode(VENDOR.encode("utf-16")).decode())
    bad = send(text=VENDOR + "BBB/house;EUR;7\nBBB/house;EUR;lots\n", name="june.csv")
    assert (bad.status_code, bad.json()["detail"][:23]) == (400, "june.csv, row 5, Value:")
    assert send(text=VENDOR + "BBB/house;EUR;7\n" * 1000).status_code == 413
    assert send().status_code == 400
    assert send("AAA", text=VENDOR).status_code == send("bank", text=VENDOR).status_code == 403
    rows = site["auditor"].read("/v1/views/instructions")["rows"]
    # Beside it are the three lodgements that the ledger began with.
    assert sorted(row["amount"] for row in rows) == [
        "1250.50",
        "5000000.00",
        "7000000.00",
        "900000.00",
    ]
