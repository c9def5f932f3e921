"""Where OAUTHBEARER's tokens come from. test_security.py gives one to a real broker."""

import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from aiokafka import conn

from novate import InputError
from novate_events.kafka import oauth
from novate_events.kafka.address import Address
from novate_events.kafka.oauth import TokenError


@pytest.fixture
def tokens(monkeypatch):
    def with_settings(**settings):
        monkeypatch.setenv("NOVATE_KAFKA_SECURITY_PROTOCOL", "SASL_PLAINTEXT")
        monkeypatch.setenv("NOVATE_KAFKA_SASL_MECHANISM", "OAUTHBEARER")
        for name, value in settings.items():
            monkeypatch.setenv(f"NOVATE_KAFKA_OAUTH_{name.upper()}", str(value))
        return Address("kafka://127.0.0.1:9092/ledger").security["sasl_oauth_token_provider"]

    return with_settings


@pytest.fixture
def issuer():
    """A token endpoint that gives its `replies` in turn, and notes what it was `asked`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            form = self.rfile.read(int(self.headers["Content-Length"])).decode()
            server.asked.append((self.headers["Authorization"], form))
            status, body = server.replies.pop(0)
            self.send_response(status)
            self.send_header("Location", server.url)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.asked = f"http://127.0.0.1:{server.server_port}/token", []
        Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


async def test_a_granted_token_is_kept_until_it_is_about_to_expire(tokens, issuer):
    issuer.replies = [(401, {}), (302, {}), (200, {"error": "no"})]
    issuer.replies += [(200, {"access_token": "first", "expires_in": 0})]
    issuer.replies += [(200, {"access_token": "second", "expires_in": "3600"})]
    # The client and its secret are those of RFC 6749, section 4.4.2.
    client = {"client_id": "s6BhdRkqt3", "client_secret": "gX1fBat3bV", "scope": "kafka read"}
    source = tokens(token_url=issuer.url, **client)
    for cause in ("answered 401", "answered 302", "access_token"):
        with pytest.raises(TokenError, match=cause):
            await source.token()
    assert [await source.token() for _ in range(3)] == ["first", "second", "second"]
    form = "grant_type=client_credentials&scope=kafka+read"
    assert issuer.asked == [("Basic czZCaGRSa3F0MzpnWDFmQmF0M2JW", form)] * 5


async def test_a_refused_token_is_not_kept_for_the_rest_of_its_life(tokens, issuer, monkeypatch):
    monkeypatch.setattr(oauth, "_REFUSED_SECONDS", 0)
    issuer.replies = [(200, {"access_token": word, "expires_in": 3600}) for word in ("old", "new")]
    source = tokens(token_url=issuer.url, client_id="revoked", client_secret="b")
    exchange = conn.OAuthAuthenticator(sasl_oauth_token_provider=source)
    await exchange.step(None)
    with pytest.raises(TokenError, match=r"refused the token from .*_URL: invalid_token. Check"):
        await exchange.step(b'{"status": "invalid_token"}')
    assert await source.token() == "new"


async def test_a_file_is_read_again_for_each_connection(tokens, tmp_path):
    source = tokens(token_file=tmp_path / "token", extensions="logicalCluster=lkc-1, pool=a")
    assert source.extensions() == {"logicalCluster": "lkc-1", "pool": "a"}
    with pytest.raises(TokenError, match="cannot be read"):
        await source.token()
    for word in ("first", "second"):
        (tmp_path / "token").write_text(f"{word}\n")
        assert await source.token() == word
    (tmp_path / "token").write_text("two words")
    with pytest.raises(TokenError, match="gave no token"):
        await source.token()


def test_incomplete_or_unsafe_settings_are_refused_before_any_connection(tokens):
    with pytest.raises(InputError, match="needs either"):
        tokens()
    with pytest.raises(InputError, match="must be https"):
        tokens(token_url="http://issuer.invalid/token", client_id="a", client_secret="b")
