"""SASL over TLS, with just the ACLs that docs/kafka.md lists."""

import os
import re
from pathlib import Path

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclOperation,
    AclPermissionType,
    AdminClient,
    ResourcePatternType,
    ResourceType,
)

from novate import Ledger, UnavailableError
from novate.kafka.processes import Service
from novate.workers.published import published_rows
from rig import DEADLINE_SECONDS, eventually
from story import House
from terminal import novate

MANUAL = Path(__file__).parents[2] / "docs" / "kafka.md"


def documented(ledger):
    """Each row of the table: a user, operations, a kind of resource, and names."""
    row = re.compile(r"^\| `(\w+)` \| ([\w, ]+) \| (Topic|Group|TransactionalId) \| (.+) \|$", re.M)
    for user, operations, kind, names in row.findall(MANUAL.read_text()):
        resource = ResourceType[re.sub(r"(?<=\w)Id", "_ID", kind).upper()]
        for name in re.findall("`(.+?)`", names.replace("NAME", ledger)):
            pattern = ResourcePatternType["PREFIXED" if name.endswith("*") else "LITERAL"]
            for operation in operations.replace("Configs", "_CONFIGS").upper().split(", "):
                allowed = f"User:{user}", "*", AclOperation[operation], AclPermissionType.ALLOW
                yield AclBinding(resource, name.rstrip("*"), pattern, *allowed)


def test_each_service_works_with_its_own_rights_and_no_more(new_cluster, tmp_path, monkeypatch):
    def become(user):
        monkeypatch.setenv("NOVATE_KAFKA_USERNAME", user)
        monkeypatch.setenv("NOVATE_KAFKA_PASSWORD", cluster.passwords[user])
        monkeypatch.setenv("NOVATE_CACHE", str(tmp_path / user))
        return dict(os.environ)

    with new_cluster(secure=True) as cluster:
        location = cluster.location()
        monkeypatch.setenv("NOVATE_KAFKA_SECURITY_PROTOCOL", "SASL_SSL")
        become("admin")
        assert "certificate verify failed" in novate(location, "init").err
        monkeypatch.setenv("NOVATE_KAFKA_CA_FILE", str(cluster.certificate))
        Ledger.create(location, clock="manual").close()
        settings = {"security.protocol": "SASL_SSL", "ssl.ca.location": str(cluster.certificate)}
        settings |= {"sasl.mechanism": "PLAIN", "sasl.username": "admin"}
        settings |= {"sasl.password": cluster.passwords["admin"]}
        admin = AdminClient(settings | {"bootstrap.servers": cluster.address})
        for made in admin.create_acls(list(set(documented(location.rpartition("/")[2])))).values():
            made.result()
        become("reader")
        eventually(lambda: novate(location, "show", "members").code == 0)
        with (
            Service("sequencer", location, (), become("sequencer")) as sequencer,
            Service("worker", location, (), become("worker")),
        ):
            sequencer.await_log("writing")
            become("sender")
            with Ledger(location) as ledger:
                house = House(ledger)
                house.admit("AAA")
                seq = house.lodge("AAA/house", 5).seq
            become("reader")
            [row] = published_rows(location, "collateral", seq, DEADLINE_SECONDS)
            assert row["quantity"] == 5
            assert novate(location, "status", "--format", "json").json["workers"] == 1
            with (
                Ledger(location, timeout=5) as ledger,
                pytest.raises(UnavailableError, match="ACLs"),
            ):
                ledger.submit([house.command("advance_clock")])
            monkeypatch.setenv("NOVATE_KAFKA_PASSWORD", "wrong")
            run = novate(location, "show", "members")
            assert (run.code, "wrong" in run.err, "uthentication" in run.err) == (2, False, True)
