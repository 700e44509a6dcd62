"""The ways in which a request is turned down. A refused request changes nothing."""

from typing import ClassVar

from derdispatch_client.errors import DerdispatchError


class Refusal(DerdispatchError):
    """`detail` gives the cause and the remedy; `code` is a stable name for programs."""

    status: ClassVar[int]
    headers: ClassVar[dict[str, str]] = {}

    def __init__(self, code: str, detail: str, *, field: str | None = None) -> None:
        super().__init__(f"{field}: {detail}" if field else detail)
        self.code, self.detail, self.field = code, detail, field


class Unauthenticated(Refusal):
    status = 401
    headers: ClassVar = {"WWW-Authenticate": "Bearer"}


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class Outdated(Refusal):
    status = 412


class TooLarge(Refusal):
    status = 413


class Invalid(Refusal):
    status = 422


class TooMany(Refusal):
    status = 429
    headers: ClassVar = {"Retry-After": "1"}


class Unavailable(Refusal):
    status = 503
    headers: ClassVar = {"Retry-After": "1"}
