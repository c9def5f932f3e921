"""A member proves its own events, and learns nothing of another's."""

from novate import check_proof, create_key
from novate.proofs.notes import signer_in
from web.serving import refusal


def test_a_member_gets_proofs_of_its_own_events_only(site, house, tmp_path):
    member = site["AAA"]
    assert refusal(member.get("/v1/checkpoint")) == (404, "not_found")
    verifier = create_key("example.com/cds", tmp_path / "key")
    site.service.signer = signer_in(tmp_path / "key")
    before = member.get("/v1/checkpoint").text
    house.trade("AAA/house", "BBB/house", 10_000_000)

    whole, withheld = [], []
    for event in member.events():
        proven = check_proof(member.get(f"/v1/proofs/{event['seq']}").text, verifier)
        assert proven.seq == event["seq"]
        (whole if proven.event else withheld).append(proven)
    assert any(b"5000000.00" in proven.event for proven in whole)
    assert not any(b"BBB" in proven.event for proven in whole)

    # The trade's first event holds the command, which names the seller. An auditor can open it.
    path = f"/v1/proofs/{withheld[-1].seq}"
    event = check_proof(site["auditor"].get(path).text, verifier).event
    assert b"BBB" in event
    assert check_proof(member.get(path).text, verifier, event=event).event == event

    for seq in (site["BBB"].events()[0]["seq"], 10**9):
        assert refusal(member.get(f"/v1/proofs/{seq}")) == (404, "not_found")
    growth = member.get("/v1/consistency", params={"since": before.split("\n")[1]}).text
    assert check_proof(growth, verifier, since=before).size == house.ledger.moment().seq
