"""The OpenAPI document: it is valid, answers fit it, and schemathesis finds nothing."""

import jsonschema
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from novate.views.filters import known_projections
from novate_events.catalogue import COMMANDS, EVENTS

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


def specification(site):
    return schemathesis.openapi.from_url(f"{site.url}/openapi.json")


def test_the_document_is_valid_and_has_every_type(common):
    schema = specification(common)
    schema.validate()
    described = schema.raw_schema["components"]["schemas"].values()
    tags = {each.get("properties", {}).get("type", {}).get("enum", [""])[0] for each in described}
    assert tags >= {*COMMANDS, *EVENTS}
    assert {f"/v1/views/{name}" for name in known_projections()} <= {*schema.raw_schema["paths"]}


@pytest.mark.parametrize("who", ["auditor", "BOR"])
def test_real_rows_and_events_fit_their_schemas(demos, who):
    caller = demos("cdsclear", "default")[who]
    document = caller.read("/openapi.json")

    def check(path, answer):
        content = document["paths"][path]["get"]["responses"]["200"]["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        jsonschema.Draft202012Validator(schema).validate(answer)

    for view in caller.read("/v1/ledger")["views"]:
        check(f"/v1/views/{view}", caller.read(f"/v1/views/{view}", limit=5))
    one_of_each = {each["event"]["type"]: each for each in caller.events()}
    check("/v1/events", caller.read("/v1/events", limit=1) | {"events": [*one_of_each.values()]})


def fuzz(site, who, examples, views):
    headers = {"Authorization": f"Bearer {site[who].token}"}
    quick = {"deadline": None, "derandomize": True, "phases": [Phase.generate], "database": None}
    for found in specification(site).get_all_operations():
        operation = found.ok()
        # A stream has no end to wait for.
        if operation.path == "/v1/stream":
            continue
        if operation.path.startswith("/v1/views/") and operation.path[10:] not in views:
            continue
        for mode in schemathesis.GenerationMode:
            if mode.is_negative and not (operation.query or operation.body):
                continue

            @settings(max_examples=examples, suppress_health_check=list(HealthCheck), **quick)
            @given(operation.as_strategy(generation_mode=mode))
            def ask(case):
                case.call_and_validate(headers=headers, checks=CHECKS)

            ask()


def test_schemathesis_finds_nothing(site):
    fuzz(site, "operator", 8, ("cover", "trades", "netting"))


@pytest.mark.chaos
@pytest.mark.parametrize("who", ["operator", "AAA"])
def test_schemathesis_finds_nothing_at_length(site, house, who):
    house.trade("AAA/house", "BBB/house", 10_000_000)
    fuzz(site, who, 40, known_projections())
