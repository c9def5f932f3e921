"""compose.yaml is checked as a file, and its commands run as plain processes."""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import yaml

from rig import eventually
from terminal import novate, start, write_commands
from tools.broker import VERSION, free_ports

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


def test_it_runs_the_kafka_of_the_tests_and_checks_all_that_keeps_running():
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{VERSION}"
    assert {name for name in SERVICES if "healthcheck" not in SERVICES[name]} == {"init"}


def test_its_commands_make_a_house_whose_standby_takes_over(broker, tmp_path, monkeypatch):
    location, inbox = broker.location(), tmp_path / "inbox"
    ports = dict(zip(("house", "standby", "worker"), map(str, free_ports(3)), strict=True))
    monkeypatch.setenv("NOVATE_TOKENS", str(tmp_path / "tokens.sqlite"))

    def here(name, words):
        places = {"8000": ports[name], "9100": ports[name], "0.0.0.0": "127.0.0.1"}
        places["/data"] = str(tmp_path)
        pattern = "|".join(map(re.escape, places))
        return [re.sub(pattern, lambda found: places[found[0]], word) for word in words]

    def is_healthy(name):
        words = here(name, SERVICES[name]["healthcheck"]["test"][2:])
        return subprocess.run([sys.executable, *words], capture_output=True).returncode == 0

    def answer_to(command):
        write_commands(inbox / "next.jsonl", [command])
        eventually(lambda: not (inbox / "next.jsonl").exists())
        eventually(lambda: not any((inbox / ".state/working").iterdir()))
        [answer] = json.loads(max(inbox.glob("done/*/answers.json")).read_text())["answers"]
        return answer["outcome"], answer.get("code")

    assert [novate(location, *SERVICES["init"]["command"]).code for _ in range(2)] == [0, 0]
    assert ports.keys() == SERVICES.keys() - {"kafka", "init"}
    assert not is_healthy("house")
    with ExitStack() as stack:
        running = {}
        for name in ports:
            own = os.environ | {"NOVATE_CACHE": str(tmp_path / name)}
            words = here(name, SERVICES[name]["command"])
            running[name] = stack.enter_context(start(location, *words, env=own))
            stack.callback(running[name].kill)
            eventually(lambda name=name: is_healthy(name))
        admit = {"type": "admit_member", "id": "a", "member": "AAA", "name": "A", "kind": "ccm"}
        assert answer_to(admit) == ("accepted", "awaiting_approval")
        running.pop("house").kill()
        prices = {"type": "set_prices", "id": "p", "fx": {"USD": "1.25"}}
        assert answer_to(prices) == ("accepted", None)
        eventually(lambda: novate(location, "status", "--format", "json").json["workers"] == 1)
        for process in running.values():
            process.terminate()
        assert [process.wait() for process in running.values()] == [0, 0]
