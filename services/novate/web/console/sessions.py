"""Who is signed in, and the proof that a form is one of ours."""

import secrets
import time
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from novate.web.problems import RefusalError
from novate.web.service import Asked, Service
from novate.web.tokens import Principal

SESSION_SECONDS = 12 * 3600
_MAX_SESSIONS = 1000
_MAX_FOR_A_PARTY = 100


@dataclass(frozen=True)
class Session:
    """`digest` is its token's. Each form carries `proof`, which another site cannot read."""

    who: Principal
    digest: str
    ends: float = field(default_factory=lambda: time.monotonic() + SESSION_SECONDS)
    proof: str = field(default_factory=lambda: secrets.token_urlsafe(32))


class Sessions:
    def __init__(self, service: Service) -> None:
        self._service, self._open = service, dict[str, Session]()
        # Browsers share cookies between ports, so each ledger has its own.
        self.cookie = f"novate_{service.opened.ledger[:12]}"

    def begin(self, who: Principal, digest: str) -> str:
        """The cookie's value. A party that signs in over and over ends only its own sessions."""
        own = [name for name, each in self._open.items() if each.who.party == who.party]
        if len(own) >= _MAX_FOR_A_PARTY:
            del self._open[own[0]]
        elif len(self._open) >= _MAX_SESSIONS:
            del self._open[next(iter(self._open))]
        name = secrets.token_urlsafe(32)
        self._open[name] = Session(who, digest)
        return name

    def end(self, request: Asked) -> None:
        self._open.pop(request.cookies.get(self.cookie, ""), None)

    def of(self, request: Asked) -> Session:
        session = self._open.get(request.cookies.get(self.cookie, ""))
        is_good = session and time.monotonic() < session.ends
        who = self._service.holder(session.digest) if session and is_good else None
        self._service.count(who, request)
        if session is None or who is None:
            raise RefusalError("unauthenticated", "Your session has ended." if session else "")
        request.scope["state"]["who"] = who
        return session


def require_own_site(request: Asked) -> None:
    """A browser says where a form came from. Another port of this host is another site too."""
    if request.headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
        raise RefusalError("forbidden", "this form came from another site, so nothing was done")


async def proven_form(request: Asked, session: Session) -> dict[str, str]:
    require_own_site(request)
    form = dict(parse_qsl((await request.body()).decode("latin-1")))
    if not secrets.compare_digest(form.pop("proof", "").encode(), session.proof.encode()):
        raise RefusalError("forbidden", "this form is not of your session: open it again")
    return form
