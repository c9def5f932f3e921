"""A ledger's place on Kafka, and the settings with which a client gets in."""

import os
import re
import ssl
from functools import cached_property
from pathlib import Path
from typing import Any

from novate_events.errors import InputError
from novate_events.kafka import oauth

_SERVER = r"(?:[A-Za-z0-9_.-]{1,253}|\[[0-9A-Fa-f:]{2,45}\]):([0-9]{1,5})"
# A name has no dot, so that an ACL on the prefix `NAME.` covers one ledger and no other.
_LOCATION = re.compile(
    rf"kafka://(?P<servers>{_SERVER}(?:,{_SERVER})*)/(?P<name>[\w-]{{1,100}})", re.A
)
_PROTOCOLS = ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL")
_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")


class Address:
    def __init__(self, location: str) -> None:
        found = _LOCATION.fullmatch(location)
        if "@" in location:
            raise InputError("a ledger's location takes no password: set NOVATE_KAFKA_PASSWORD")
        if not found or not all(0 < int(p) < 65536 for p in re.findall(_SERVER, found["servers"])):
            raise InputError(
                f"{location[:200]!r} is not kafka://HOST:PORT/NAME, where NAME has 1 to 100 "
                "letters, digits, dashes or underscores"
            )
        self.location, self.name = location, found["name"]
        self.servers = found["servers"].split(",")

    def __str__(self) -> str:
        return self.location

    def named(self, part: str) -> str:
        """The full name of a topic, a consumer group or a transactional id."""
        return f"{self.name}.{part.replace('_', '-')}"

    @cached_property
    def security(self) -> dict[str, Any]:
        """aiokafka's arguments for TLS and SASL, from the environment."""
        protocol = _choice("SECURITY_PROTOCOL", _PROTOCOLS)
        found: dict[str, Any] = {"security_protocol": protocol}
        if protocol.endswith("SSL"):
            found["ssl_context"] = _tls()
        elif any(map(_setting, ("CA_FILE", "CERT_FILE"))):
            raise InputError(
                f"certificates are set, but NOVATE_KAFKA_SECURITY_PROTOCOL is {protocol}"
            )
        if protocol.startswith("SASL"):
            found |= _sasl(protocol)
        elif any(map(_setting, ("USERNAME", "OAUTH_TOKEN_FILE", "OAUTH_TOKEN_URL"))):
            raise InputError(f"a user is set, but NOVATE_KAFKA_SECURITY_PROTOCOL is {protocol}")
        return found


def _sasl(protocol: str) -> dict[str, Any]:
    mechanism = _choice("SASL_MECHANISM", _MECHANISMS)
    if mechanism == "OAUTHBEARER":
        return {"sasl_mechanism": mechanism, "sasl_oauth_token_provider": _tokens()}
    user, password = _setting("USERNAME"), _secret("PASSWORD")
    if not (user and password):
        raise InputError(
            f"{protocol} needs NOVATE_KAFKA_USERNAME and NOVATE_KAFKA_PASSWORD, "
            "unless NOVATE_KAFKA_SASL_MECHANISM is OAUTHBEARER"
        )
    return {
        "sasl_mechanism": mechanism,
        "sasl_plain_username": user,
        "sasl_plain_password": password,
    }


def _tokens() -> oauth.FileTokens | oauth.GrantedTokens:
    file, url = _setting("OAUTH_TOKEN_FILE"), _setting("OAUTH_TOKEN_URL")
    client, secret = _setting("OAUTH_CLIENT_ID"), _secret("OAUTH_CLIENT_SECRET")
    extensions = _setting("OAUTH_EXTENSIONS")
    if file and not url:
        return oauth.FileTokens(file, extensions)
    if url and client and secret and not file:
        return oauth.granted_tokens(url, client, secret, _setting("OAUTH_SCOPE"), extensions)
    raise InputError(
        "OAUTHBEARER needs either NOVATE_KAFKA_OAUTH_TOKEN_FILE, or NOVATE_KAFKA_OAUTH_TOKEN_URL "
        "with NOVATE_KAFKA_OAUTH_CLIENT_ID and NOVATE_KAFKA_OAUTH_CLIENT_SECRET"
    )


def count_setting(name: str, default: int, most: int) -> int:
    if (text := _setting(name)) is None:
        return default
    if not (re.fullmatch("[0-9]{1,6}", text) and 1 <= int(text) <= most):
        raise InputError(f"NOVATE_KAFKA_{name} is a number from 1 to {most}, not {text[:40]!r}")
    return int(text)


def _setting(name: str) -> str | None:
    return os.environ.get(f"NOVATE_KAFKA_{name}") or None


def _choice(name: str, choices: tuple[str, ...]) -> str:
    chosen = (_setting(name) or choices[0]).upper()
    if chosen not in choices:
        raise InputError(f"NOVATE_KAFKA_{name} is one of {', '.join(choices)}, not {chosen[:40]!r}")
    return chosen


def _secret(name: str) -> str | None:
    if not (file := _setting(f"{name}_FILE")):
        return _setting(name)
    try:
        return Path(file).read_text().rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise InputError(f"NOVATE_KAFKA_{name}_FILE cannot be read: {error}") from None


def _tls() -> ssl.SSLContext:
    name = "CA_FILE"
    try:
        context = ssl.create_default_context(cafile=_setting(name))
        if certificate := _setting(name := "CERT_FILE"):
            context.load_cert_chain(
                certificate, _setting("KEY_FILE"), _setting("KEY_PASSWORD") or ""
            )
    except OSError as error:
        raise InputError(f"NOVATE_KAFKA_{name}, {_setting(name)}: {error.strerror}") from None
    return context
