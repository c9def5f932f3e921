"""SASL over TLS, with just the ACLs that docs/operating/kafka.md lists."""

import asyncio
import base64
import json
import os
import re
import time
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

from novate import Ledger, UnavailableError, subscribe
from novate.kafka.processes import Service
from novate.workers.published import published_rows
from rig import DEADLINE_SECONDS, eventually
from story import House
from terminal import novate

MANUAL = Path(__file__).parents[2] / "docs" / "operating" / "kafka.md"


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


def token(user, scope, seconds=3600):
    """An unsigned JSON Web Token (RFC 7519, section 6)."""
    claims = {"sub": user, "scope": scope, "exp": int(time.time()) + seconds}
    parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
    return "".join(f"{base64.urlsafe_b64encode(part).decode().rstrip('=')}." for part in parts)


async def count_events(location):
    async with subscribe(location, group="billing", follow=False) as events:
        return len([each async for each in events])


def test_each_service_works_with_its_own_rights_and_no_more(new_cluster, tmp_path, monkeypatch):
    def become(user):
        monkeypatch.setenv("NOVATE_KAFKA_USERNAME", user)
        monkeypatch.setenv("NOVATE_KAFKA_PASSWORD", cluster.passwords[user])
        monkeypatch.setenv("NOVATE_CACHE", str(tmp_path / user))
        return dict(os.environ)

    def by_token(user, seconds=3600):
        (file := tmp_path / f"{user}.token").write_text(token(user, cluster.scope, seconds))
        oauth = {"NOVATE_KAFKA_SASL_MECHANISM": "OAUTHBEARER"}
        return oauth | {"NOVATE_KAFKA_OAUTH_TOKEN_FILE": str(file), "NOVATE_KAFKA_PASSWORD": ""}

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
            Service("worker", location, (), become("worker") | by_token("worker")),
        ):
            sequencer.await_log("writing")
            become("sender")
            with Ledger(location) as ledger:
                house = House(ledger)
                house.admit("AAA")
                seq = house.lodge("AAA/house", 5).seq
                ledger.verify()
            become("reader")
            [row] = published_rows(location, "collateral", seq, DEADLINE_SECONDS)
            assert row["quantity"] == 5
            assert novate(location, "status", "--format", "json").json["workers"] == 1
            assert novate(location, "verify").code == 0
            with monkeypatch.context() as patch:
                for name, value in by_token("subscriber").items():
                    patch.setenv(name, value)
                assert asyncio.run(count_events(location)) == seq
                by_token("subscriber", seconds=-3600)
                refused = "the broker refused the token from NOVATE_KAFKA_OAUTH_TOKEN_FILE"
                with pytest.raises(UnavailableError, match=f"{refused}: invalid_token. It expired"):
                    asyncio.run(count_events(location))
                (tmp_path / "subscriber.token").write_text(token("subscriber", "another"))
                assert f"{refused}: insufficient_scope" in novate(location, "status").err
            with (
                Ledger(location, timeout=5) as ledger,
                pytest.raises(UnavailableError, match="ACLs"),
            ):
                ledger.submit([house.command("advance_clock")])
            monkeypatch.setenv("NOVATE_KAFKA_PASSWORD", "wrong")
            run = novate(location, "show", "members")
            assert (run.code, "wrong" in run.err, "uthentication" in run.err) == (2, False, True)
