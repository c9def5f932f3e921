"""Bearer tokens for SASL/OAUTHBEARER: from a file, or by OAuth 2.0's client credentials grant."""

import asyncio
import base64
import re
import threading
import time
import urllib.request
from datetime import UTC, datetime
from functools import cache
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from aiokafka import conn, errors
from aiokafka.abc import AbstractTokenProvider

from novate_events.errors import InputError

_MAX_BYTES = 65_536
_REQUEST_SECONDS = 5
_REFUSED_SECONDS = 5
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class TokenError(errors.KafkaConnectionError):  # type: ignore[misc]
    """To aiokafka this is a connection that failed, so it tries again later."""


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Asked at each new connection. `source` is the setting that says where they come from."""

    source: str

    def __init__(self, extensions: str | None) -> None:
        pairs = [each.strip() for each in extensions.split(",")] if extensions else []
        if not all(re.fullmatch("[A-Za-z]+=[ -~]+", pair) for pair in pairs):
            raise InputError("NOVATE_KAFKA_OAUTH_EXTENSIONS is NAME=VALUE, separated by commas")
        self._extensions = dict(pair.split("=", 1) for pair in pairs)
        # aiokafka has no option for this. Clients with other providers behave as before.
        conn.OAuthAuthenticator = _Exchange

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def note_refusal(self) -> None:
        """The broker has refused the last token."""


class FileTokens(_Tokens):
    """The file is read each time, so whatever renews it needs to tell nobody."""

    source = "NOVATE_KAFKA_OAUTH_TOKEN_FILE"

    def __init__(self, path: str, extensions: str | None) -> None:
        super().__init__(extensions)
        self._path = Path(path)

    async def token(self) -> str:
        try:
            with self._path.open(errors="replace") as file:
                return _valid(file.read(_MAX_BYTES + 1).strip(), self.source)
        except OSError as error:
            raise TokenError(f"{self.source} cannot be read: {error}") from None


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 60


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *unused: object) -> None:
        """The client's secret goes to the address that was set, and to no other."""


class GrantedTokens(_Tokens):
    """A token is used for three quarters of its life, and then another is asked for."""

    source = "NOVATE_KAFKA_OAUTH_TOKEN_URL"

    def __init__(
        self, url: str, client: str, secret: str, scope: str | None, extensions: str | None
    ) -> None:
        super().__init__(extensions)
        self._is_local = _is_local(url)
        basic = base64.b64encode(f"{quote_plus(client)}:{quote_plus(secret)}".encode()).decode()
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._url, self._form = url, urlencode(form).encode()
        self._headers = {"Authorization": f"Basic {basic}", "Accept": "application/json"}
        self._token, self._renew_at, self._lock = "", 0.0, threading.Lock()

    async def token(self) -> str:
        return await asyncio.to_thread(self._current)

    def note_refusal(self) -> None:
        """It may have been revoked. Clients retry fast, so the issuer is not asked at once."""
        self._renew_at = min(self._renew_at, time.monotonic() + _REFUSED_SECONDS)

    def _current(self) -> str:
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                grant = self._ask()
                self._token = _valid(grant.access_token, self.source)
                self._renew_at = now + 0.75 * grant.expires_in
            return self._token

    def _ask(self) -> _Grant:
        proxies = urllib.request.ProxyHandler({} if self._is_local else None)
        opener = urllib.request.build_opener(_NoRedirects, proxies)
        request = urllib.request.Request(self._url, self._form, self._headers)
        try:
            with opener.open(request, timeout=_REQUEST_SECONDS) as response:
                return msgspec.json.decode(response.read(_MAX_BYTES), type=_Grant, strict=False)
        except HTTPError as error:
            error.close()
            cause = f"it answered {error.code}"
        except (OSError, HTTPException, ValueError, msgspec.DecodeError) as error:
            cause = str(error)
        raise TokenError(f"{self.source} gave no token: {cause}")


granted_tokens = cache(GrantedTokens)
"""All the clients of a process share one token."""


class _Exchange(conn.OAuthAuthenticator):  # type: ignore[misc]
    """A broker answers a token only to refuse it (RFC 7628, 3.2.2). aiokafka reads no answer."""

    _request = b""

    async def step(self, payload: bytes | None) -> Any:
        tokens = self._sasl_oauth_token_provider
        if payload and isinstance(tokens, _Tokens):
            tokens.note_refusal()
            why = _why_refused(payload, self._request)
            raise TokenError(f"the broker refused the token from {tokens.source}: {why}")
        if sent := await super().step(payload):
            self._request = sent[0]
        return sent


class _Refusal(msgspec.Struct):
    status: str = "no reason given"


class _Claims(msgspec.Struct):
    exp: float


def _why_refused(answer: bytes, request: bytes) -> str:
    try:
        status = msgspec.json.decode(answer, type=_Refusal).status[:100]
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        status = _Refusal().status
    if (expiry := _expiry(request)) and expiry < datetime.now(UTC):
        return f"{status}. It expired at {expiry:%FT%TZ}, so renew it"
    return f"{status}. Check its issuer, audience and scope against the broker's settings"


def _expiry(request: bytes) -> datetime | None:
    """That of the token in a request, if it is a JSON Web Token."""
    try:
        claims = base64.urlsafe_b64decode(request.split(b".")[1] + b"==")
        return datetime.fromtimestamp(msgspec.json.decode(claims, type=_Claims).exp, UTC)
    except (IndexError, ValueError, OverflowError, OSError, RecursionError, msgspec.DecodeError):
        return None


def _is_local(url: str) -> bool:
    try:
        scheme, host = urlsplit(url).scheme, urlsplit(url).hostname
    except ValueError:
        scheme, host = "", None
    if not (host and (scheme == "https" or (scheme == "http" and host in _LOOPBACK))):
        raise InputError("NOVATE_KAFKA_OAUTH_TOKEN_URL must be https, unless it is on loopback")
    return host in _LOOPBACK


def _valid(token: str, source: str) -> str:
    if len(token) > _MAX_BYTES or not re.fullmatch("[!-~]+", token):
        raise TokenError(
            f"{source} gave no token: one is a word of up to {_MAX_BYTES:,} characters"
        )
    return token
