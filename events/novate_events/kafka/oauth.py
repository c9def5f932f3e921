"""Bearer tokens for SASL/OAUTHBEARER: from a file, or by OAuth 2.0's client credentials grant."""

import asyncio
import base64
import re
import threading
import time
import urllib.request
from functools import cache
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import quote_plus, urlencode, urlsplit

import msgspec
from aiokafka import errors
from aiokafka.abc import AbstractTokenProvider

from novate_events.errors import InputError

_MAX_BYTES = 65_536
_REQUEST_SECONDS = 5
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class TokenError(errors.KafkaConnectionError):  # type: ignore[misc]
    """To aiokafka this is a connection that failed, so it tries again later."""


class _Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """Asked at each new connection."""

    def __init__(self, extensions: str | None) -> None:
        pairs = [each.strip() for each in extensions.split(",")] if extensions else []
        if not all(re.fullmatch("[A-Za-z]+=[ -~]+", pair) for pair in pairs):
            raise InputError("NOVATE_KAFKA_OAUTH_EXTENSIONS is NAME=VALUE, separated by commas")
        self._extensions = dict(pair.split("=", 1) for pair in pairs)

    def extensions(self) -> dict[str, str]:
        return self._extensions


class FileTokens(_Tokens):
    """The file is read each time, so whatever renews it needs to tell nobody."""

    def __init__(self, path: str, extensions: str | None) -> None:
        super().__init__(extensions)
        self._path = Path(path)

    async def token(self) -> str:
        try:
            with self._path.open(errors="replace") as file:
                return _valid(file.read(_MAX_BYTES + 1).strip(), "NOVATE_KAFKA_OAUTH_TOKEN_FILE")
        except OSError as error:
            raise TokenError(f"NOVATE_KAFKA_OAUTH_TOKEN_FILE cannot be read: {error}") from None


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = 60


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *unused: object) -> None:
        """The client's secret goes to the address that was set, and to no other."""


class GrantedTokens(_Tokens):
    """A token is used for three quarters of its life, and then another is asked for."""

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

    def _current(self) -> str:
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                grant = self._ask()
                self._token = _valid(grant.access_token, "NOVATE_KAFKA_OAUTH_TOKEN_URL")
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
        raise TokenError(f"NOVATE_KAFKA_OAUTH_TOKEN_URL gave no token: {cause}")


granted_tokens = cache(GrantedTokens)
"""All the clients of a process share one token."""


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
