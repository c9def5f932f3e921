"""compose.yaml is checked as a file, and its commands run as plain processes."""

import os
import re
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import yaml

from rig import eventually
from terminal import novate, start
from tools.broker import free_ports
from web.serving import Caller

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "compose.yaml").read_text())
SERVICES = COMPOSE["services"]


def test_its_parts_refer_to_each_other_and_are_open_only_to_this_machine():
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    for name, service in SERVICES.items():
        assert service.get("depends_on", {}).keys() <= SERVICES.keys() - {name}
        assert {each.split(":")[0] for each in service["volumes"]} <= COMPOSE["volumes"].keys()
        assert all(each.startswith("127.0.0.1:") for each in service.get("ports", ()))
        if name != "kafka":
            assert f"//{service['environment']['NOVATE_LEDGER'].split('/')[2]}," in advertised
    for line in re.findall("^COPY (.*) ", (ROOT / "Dockerfile").read_text(), re.M):
        assert all((ROOT / source).exists() for source in line.split())


def test_its_commands_make_a_working_ledger(broker, tmp_path, monkeypatch):
    location, [port] = broker.location(), free_ports(1)
    monkeypatch.setenv("NOVATE_TOKENS", str(tmp_path / "tokens.sqlite"))
    here = {"0.0.0.0": "127.0.0.1", "8000": str(port), "/data/reports": str(tmp_path / "reports")}
    assert [novate(location, *SERVICES["init"]["command"]).code for _ in range(2)] == [0, 0]
    with ExitStack() as stack:
        running = []
        for name in SERVICES.keys() - {"kafka", "init"}:
            words = [here.get(word, word) for word in SERVICES[name]["command"]]
            own = os.environ | {"NOVATE_CACHE": str(tmp_path / name)}
            running.append(stack.enter_context(start(location, *words, env=own)))
            stack.callback(running[-1].kill)
        token = novate(location, "token", "create", "ops", "--role", "operator").out.strip()
        operator = stack.enter_context(Caller(f"http://127.0.0.1:{port}", token))

        def is_up():
            with suppress(httpx.TransportError):
                return operator.get("/health").is_success

        eventually(is_up)
        operator.do("admit_member", member="AAA", name="Alpha", kind="ccm")
        eventually(lambda: novate(location, "status", "--format", "json").json["workers"] == 1)
        for process in running:
            process.terminate()
        assert [process.wait() for process in running] == [0] * 4
