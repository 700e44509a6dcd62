"""Errors that a user can act on. The command line prints their message and no traceback."""

from collections.abc import Mapping
from typing import Any

from derdispatch_client.wire.base import ProblemDocument


class DerdispatchError(Exception):
    """The base of every error raised on purpose."""


class InputError(DerdispatchError):
    """A file or an option cannot be used. The message gives the place, the cause and the remedy."""


class UnreachableError(DerdispatchError):
    """No usable answer came before the client's patience ran out."""


class ApiError(DerdispatchError):
    """The service answered with an error. `problem` is its RFC 9457 document."""

    def __init__(self, problem: ProblemDocument, retry_after: float = 0.0) -> None:
        super().__init__(problem, retry_after)
        self.problem, self.status, self.code = problem, problem.status, problem.code
        self.retry_after = retry_after
        """The seconds that the service asked the client to wait."""

    def __str__(self) -> str:
        return f"{self.problem.detail} ({self.status} {self.code})"


def field_and_cause(fault: Mapping[str, Any]) -> tuple[str, str]:
    """One of pydantic's errors as a field's path and a cause."""
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:80]}" for part in fault["loc"])
    return path.lstrip("."), fault["msg"].removeprefix("Value error, ").replace("Input should", "it must")
