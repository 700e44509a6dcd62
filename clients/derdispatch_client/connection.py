"""HTTP to the service: the token, time-outs, safe retries and errors."""

import logging
import os
import random
import re
import ssl
import time
import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, Self, TypedDict, Unpack

import httpx
from pydantic import BaseModel, ValidationError

from derdispatch_client.errors import ApiError, InputError, UnreachableError
from derdispatch_client.wire.base import Document, Model, Page, ProblemDocument, plain, read_answer

log = logging.getLogger("derdispatch_client")

# After these the service has certainly done nothing, so any request may be sent again.
_NOT_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)
_NOT_DONE = (429, 503)
# After these it may have acted.
_MAYBE_DONE = (502, 504)
_LONGEST_PAUSE = 5.0


class Options(TypedDict, total=False):
    """The keyword arguments of both clients."""

    timeout: float
    """Seconds to wait for one answer, beyond any long poll: 60 by default."""
    patience: float
    """Seconds to keep retrying after the first failure: 30 by default, `math.inf` for ever."""
    ca_file: str | Path | None
    """Certificates to trust in place of the public ones, in PEM. Default: `DERDISPATCH_CA_FILE`."""
    transport: httpx.BaseTransport | None
    """Replaces the network, or brings a proxy or a client certificate."""


class Connection:
    """The part that both clients share. It may be used from several threads."""

    def __init__(self, url: str, token: str | None = None, **options: Unpack[Options]) -> None:
        if unknown := options.keys() - Options.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
        self._timeout = options.get("timeout", 60.0)
        self._patience = options.get("patience", 30.0)
        base = _checked_url(url)
        self._url = str(base.copy_with(userinfo=b""))
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {_checked_token(token)}"},
            verify=_trust(options.get("ca_file") or os.environ.get("DERDISPATCH_CA_FILE")),
            transport=options.get("transport"),
            # A proxy named in the environment cannot reach this machine's loopback.
            mounts=dict.fromkeys(["all://localhost", "all://127.0.0.1", "all://[::1]"]),
        )

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _send(
        self,
        method: str,
        path: str,
        body: BaseModel | None = None,
        *,
        query: Mapping[str, object] = {},
        headers: Mapping[str, str] = {},
        repeatable: bool = True,
        held_seconds: float = 0.0,
        patience: float | None = None,
    ) -> httpx.Response:
        """`repeatable` says that doing the request twice is the same as doing it once.

        Every write carries a key, so that a retry cannot undo what someone did in between.
        """
        if method != "GET":
            headers = {"Idempotency-Key": str(uuid.uuid4()), **headers}
        request = self._http.build_request(
            method,
            path,
            params={name: _in_url(name, value) for name, value in query.items() if value is not None},
            content=_as_json(body) if body else None,
            headers={**headers, **({"Content-Type": "application/json"} if body else {})},
            timeout=httpx.Timeout(self._timeout + held_seconds, connect=min(self._timeout, 5.0)),
        )
        patience = self._patience if patience is None else patience
        give_up_at, pause, maybe_done = None, 0.1, False
        while True:
            failure: ApiError | UnreachableError
            asked_pause = 0.0
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                failure = self._unreachable(error, repeatable)
                harmless = isinstance(error, _NOT_SENT)
                if _is_tls_refusal(error) or not (harmless or repeatable):
                    raise failure from error
            else:
                already_gone = maybe_done and method == "DELETE" and response.status_code == 404
                if response.is_success or already_gone:
                    if give_up_at is not None:
                        log.warning("%s answers again", self._url)
                    return response
                asked_pause = _retry_after(response)
                failure = ApiError(_problem(response), asked_pause)
                # A database that is lost during a commit may have kept the change.
                harmless = failure.status in _NOT_DONE and failure.code != "database_unavailable"
                if not (harmless or (repeatable and is_transient(failure))):
                    raise failure
            maybe_done |= not harmless
            first = give_up_at is None
            if give_up_at is None:
                give_up_at = time.monotonic() + patience
            left = give_up_at - time.monotonic()
            if left <= asked_pause:
                raise failure
            if first:
                log.warning("%s; trying again", failure)
            # The jitter keeps many clients from returning to a restarted service at once.
            time.sleep(min(left, max(asked_pause, pause * random.uniform(0.5, 1))))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def _unreachable(self, error: httpx.RequestError, repeatable: bool) -> UnreachableError:
        if _is_tls_refusal(error):
            remedy = "check that it serves HTTPS, and name a private CA in DERDISPATCH_CA_FILE"
        elif repeatable or isinstance(error, _NOT_SENT):
            remedy = "check the URL, and that the service is running"
        else:
            remedy = "the request may have been carried out, so look before you repeat it"
        return UnreachableError(
            f"no answer from {self._url} ({str(error) or type(error).__name__}); {remedy}"
        )

    def _read(self, model: type[Model], response: httpx.Response) -> Model:
        try:
            return read_answer(model, response.content)
        except ValidationError as error:
            raise UnreachableError(
                f"the answer from {self._url} to {response.request.url.path} is not {model.__name__}; "
                "check that the URL is that of a derdispatch service"
            ) from error

    def _get(self, model: type[Model], path: str, **query: object) -> Model:
        # `from` is a keyword, so callers write `from_`.
        query = {name.rstrip("_"): value for name, value in query.items()}
        return self._read(model, self._send("GET", path, query=query))

    def _pages(self, page: type[Page[Model]], path: str, **query: Any) -> Iterator[Model]:
        cursor = None
        while True:
            answer = self._get(page, path, cursor=cursor, **query)
            yield from answer.items
            if (cursor := answer.next) is None:
                return


def is_transient(error: ApiError | UnreachableError) -> bool:
    return isinstance(error, UnreachableError) or error.status in _NOT_DONE + _MAYBE_DONE


def segment(name: str) -> str:
    """An id for a path. Anything else could address another route, as `..` would."""
    if not re.fullmatch(r"[A-Za-z0-9_-]{1,64}", name):
        raise InputError(f"{name!r} is not an id; use up to 64 letters, digits, _ and -")
    return name


def aware(name: str, when: datetime) -> datetime:
    if when.utcoffset() is None:
        raise InputError(f"{name}: {when} has no time zone; give it one, such as tzinfo=datetime.UTC")
    return when.astimezone(UTC)


def _as_json(body: BaseModel) -> str:
    """Nulls are left out to save room, except in a document: a newer service may give them a meaning."""
    return body.model_dump_json(exclude_none=not isinstance(body, Document))


def _in_url(name: str, value: object) -> str:
    value = plain(value)
    if isinstance(value, datetime):
        return aware(name, value).isoformat().replace("+00:00", "Z")
    if isinstance(value, list | tuple):
        return ",".join(value)
    return str(value).lower() if isinstance(value, bool) else str(value)


def _checked_url(url: str) -> httpx.URL:
    try:
        parsed = httpx.URL(url)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return parsed
    except httpx.InvalidURL:
        pass
    raise InputError(f"{url!r} is not the URL of a service; write it like http://127.0.0.1:8000")


def _checked_token(token: str | None) -> str:
    token = (token or os.environ.get("DERDISPATCH_TOKEN", "")).strip()
    if not token:
        raise InputError("there is no token; set DERDISPATCH_TOKEN to one that the operator issued")
    if not (token.isascii() and token.isprintable()):
        raise InputError("the token holds a character that no token has; copy it again")
    return token


def _trust(ca_file: str | Path | None) -> ssl.SSLContext | bool:
    if not ca_file:
        return True
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: {error}; name a PEM file with the CA's certificate") from error


def _is_tls_refusal(error: BaseException | None) -> bool:
    """Waiting mends neither an untrusted certificate nor a server that does not speak TLS."""
    while error is not None:
        if isinstance(error, ssl.SSLCertVerificationError):
            return True
        if isinstance(error, ssl.SSLError) and getattr(error, "reason", "") == "WRONG_VERSION_NUMBER":
            return True
        error = error.__cause__ or error.__context__
    return False


def _problem(response: httpx.Response) -> ProblemDocument:
    try:
        problem = ProblemDocument.model_validate_json(response.content)
    except ValidationError:
        moved = response.headers.get("Location")
        return ProblemDocument(
            title=response.reason_phrase,
            status=response.status_code,
            code="unexpected_answer",
            detail=f"{response.request.url.path} answered {response.reason_phrase!r} with no problem "
            + (f"document; it points to {moved}" if moved else "document; check the URL and any proxy"),
        )
    if problem.code == "not_found" and "/v1/v1/" in (path := response.request.url.path):
        return problem.model_copy(update={"detail": f"there is no route {path}; leave /v1 out of the URL"})
    return problem


def _retry_after(response: httpx.Response) -> float:
    asked = response.headers.get("Retry-After", "0").strip()
    try:
        if asked.isdecimal():
            return float(asked)
        return max(0.0, parsedate_to_datetime(asked).timestamp() - time.time())
    except ValueError:
        return 0.0
