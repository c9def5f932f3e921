"""Running the API and the console on a port."""

import signal
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import uvicorn

from novate.errors import InputError
from novate.ledger import Ledger
from novate.location import is_kafka
from novate.logs import log_as_json
from novate.proofs.notes import signer_in
from novate.web.access import is_dual
from novate.web.app import application
from novate.web.limits import DEFAULT_RATE
from novate.web.service import Service
from novate.web.tokens import Tokens

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8000


class Server(uvicorn.Server):
    """Listens from the moment it is made, so that `url` is good at once. Port 0 takes any."""

    def __init__(self, service: Service, host: str = LOOPBACK, port: int = 0) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or "").partition(" (")[0].lower()
            raise InputError(f"cannot listen on {host}:{port}: {cause}; see --port") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._service = service
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}"
        # No access log: a link to the console holds a token.
        config = uvicorn.Config(
            application(service), log_config=None, access_log=False, server_header=False,
            ws="none", timeout_graceful_shutdown=5,
        )  # fmt: skip
        super().__init__(config)

    def run_until_stopped(self) -> None:
        with closing(self._service), self._socket, suppress(KeyboardInterrupt):
            self.run([self._socket])

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.stopping = True
        await super().shutdown(sockets)


def serve(
    location: str,
    *,
    tokens: Path | None = None,
    host: str = LOOPBACK,
    port: int = DEFAULT_PORT,
    rate: float = DEFAULT_RATE,
    guest: bool = False,
    key: Path | None = None,
    say: Callable[[str], None] = lambda line: print(line, flush=True),
) -> None:
    """Serve until interrupted. With `guest`, print a link that opens the console as an auditor."""
    service = Service(
        location, Tokens(tokens) if tokens else None, rate, signer_in(key) if key else None
    )
    server = Server(service, host, port)
    # Uvicorn raises the signal again once it has stopped, and the ledgers must still be closed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    announce(service, server, guest=guest, say=say)
    if service.opened.clock == "wall" and not is_kafka(location):
        say("Slots open on time only while `novate run sequencer` runs too.")
    log_as_json("info", service="web", ledger=location.rpartition("/")[2])
    server.run_until_stopped()


def announce(service: Service, server: Server, *, guest: bool, say: Callable[[str], None]) -> None:
    """Say where it listens, and whether one operator is trusted alone."""
    location = service.location
    say(f"Serving {location} at {server.url}. Stop with Ctrl-C.")
    entry = f"/enter?token={service.invite()}" if guest else ""
    say(f"Console: {server.url}/console{entry}")
    with Ledger(location) as ledger:
        if not is_dual(ledger):
            say(
                'Dual control is off: one operator can move value. Send set_controls, "dual": true.'
            )
