"""The schemas describe what is really written."""

import json
import re

import pytest
from jsonschema import Draft7Validator, Draft202012Validator

from novate.web import openapi
from terminal import novate


@pytest.fixture
def written(house):
    house.product()
    for account in ("AAA/house", "BBB/house"):
        house.lodge(account, 1_000_000)
    house.at("10:00").trade("AAA/house", "BBB/house", 1_000_000, upfront=5)
    return novate(house.at("2025-06-03 08:10").ledger, "events", "--format", "json").lines


def test_records_and_commands_fit_their_json_schemas(house, written):
    schemas = [novate(house.ledger, "schema", name).json for name in ("events", "commands")]
    for schema in schemas:
        Draft202012Validator.check_schema(schema)
    records, commands = map(Draft202012Validator, schemas)
    for record in written:
        records.validate(record)
        if isinstance(record.get("command"), dict):
            commands.validate(record["command"])
    assert not records.is_valid(written[-1] | {"event": {"type": "debited"}})
    assert not commands.is_valid({"type": "advance_clock", "id": "1", "extra": 1})


def test_asyncapi_describes_each_topics_messages(house, written):
    document = novate(house.ledger, "schema", "asyncapi").json
    samples = {"journal": written[-1], "commands": [{"type": "advance_clock", "id": "1"}]}
    for view in ("collateral", "balances", "netting", "positions"):
        samples[view] = novate(house.ledger, "show", view, "--format", "json").json["rows"][0]
    for topic, sample in samples.items():
        channel = document["channels"][topic]
        payload = Draft7Validator(channel["messages"][topic]["payload"] | document)
        assert channel["address"] == f"{{ledger}}.{topic}"
        assert (payload.is_valid(sample), payload.is_valid({})) == (True, False), topic
    assert '"discriminator"' not in json.dumps(document)


def test_openapi_keeps_the_names_under_which_rows_were_released():
    released = """
        authority.Proposal contribution.Contribution contribution.CrossTrade conversions.Conversion
        defaults.Auction defaults.Tranche deliveries.Delivery deliveries.Notice fund.Contribution
        fund.Notice instructions.Instruction listed.GiveUp listed.Instruction listed.Outcome
        market.Price market.Security marks.Mark members.SettlementAccount products.Product
        products.Quote submissions.Port
    """
    document = openapi.document()
    described = document["components"]["schemas"].keys()
    assert {f"novate_projections.{name}" for name in released.split()} <= described
    assert set(re.findall(r'"#/components/schemas/(.*?)"', json.dumps(document))) <= described
