"""Errors as RFC 9457 problems, with Novate's codes."""

from http import HTTPStatus

from msgspec import Struct

from novate.errors import NovateError

MEDIA_TYPE = "application/problem+json"

STATUS = {
    "bad_input": 400,
    "malformed": 400,
    "unauthenticated": 401,
    "forbidden": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "too_large": 413,
    "unsupported_media_type": 415,
    "rate_limited": 429,
    "damaged": 500,
    "error": 500,
    "unavailable": 503,
}
"""The status of each code that is not a rule's. A rule's rejection is a 409."""


class Problem(Struct, frozen=True, omit_defaults=True):
    """What went wrong. `code` is stable. A rejected command adds the fields of its answer."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    id: str | None = None
    outcome: str | None = None
    seq: int | None = None
    clause: str | None = None
    figures: dict[str, str] | None = None


class RefusalError(NovateError):
    """The server will not do this. The message is fit for whoever asked."""

    def __init__(self, code: str, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.code, self.headers = code, headers or {}


def problem(code: str, detail: str, status: int | None = None) -> Problem:
    status = status or STATUS.get(code, 500)
    return Problem(
        type=f"urn:novate:problem:{code}",
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=detail,
    )
