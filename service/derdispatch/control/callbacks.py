"""The only way in which the service calls anyone: the rule for where it may, and the calls themselves."""

import asyncio
import hashlib
import hmac
import re
import secrets
import ssl
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from ipaddress import ip_address
from typing import NamedTuple, Self

import httpx

from derdispatch.engine.refusals import Invalid
from derdispatch_client.errors import InputError

_HOST_AND_PORT = re.compile(r"([\w.-]+|\[[0-9a-fA-F:.]+\])(?::(\d{1,5}))?")
_MOST_ANSWER_BYTES = 2**16


class WebhookCall(NamedTuple):
    url: str
    body: bytes
    bearer_token: str | None
    headers: Mapping[str, str] = {}
    has_setpoints: bool = False  # To take it is to acknowledge its dispatch.


class CallFailed(Exception):
    """Its message never holds the address's path or query, or the answer's body, which may be secret."""

    def __init__(self, cause: str, *, may_have_arrived: bool = False) -> None:
        super().__init__(cause)
        self.may_have_arrived = may_have_arrived


@dataclass(frozen=True)
class Callbacks:
    hosts: frozenset[tuple[str, int | None]] = frozenset()  # each with its port, or None for any
    seconds: float = 10.0  # for a whole call

    @classmethod
    def of(cls, hosts: str | None, seconds: float = 10.0) -> Self:
        """From `--webhook-hosts`."""
        return cls(
            frozenset(_host(each.strip()) for each in (hosts or "").split(",") if each.strip()), seconds
        )

    def allowed(self, url: str, field: str | None = None) -> httpx.URL:
        """The address as it will be called, so that no second parser can read another host in it."""
        try:
            parsed = httpx.URL(url)
            host, port = parsed.raw_host.decode(), parsed.port
        except (httpx.InvalidURL, ValueError):
            parsed, host, port = httpx.URL(), "", None
        if parsed.scheme not in ("http", "https") or not host or (port is not None and not _is_port(port)):
            raise Invalid(
                "invalid_url", "write the whole address, as in https://example.org/hook", field=field
            )
        if parsed.userinfo:
            raise Invalid("invalid_url", "leave out the user and password; give a bearer token", field=field)
        port = port or (443 if parsed.scheme == "https" else 80)
        if not self.hosts & {(host, None), (host, port)}:
            detail = f"the service may not call {host[:255]} on port {port}; its operator can add that to"
            raise Invalid("host_not_allowed", f"{detail} --webhook-hosts", field=field)
        if parsed.scheme == "http" and not _is_loopback(host):
            raise Invalid(
                "https_needed", "plain http is for the service's own machine alone; use https", field=field
            )
        return parsed

    def client(self) -> httpx.AsyncClient:
        """It takes no proxy or password from the environment, and follows no redirect."""
        headers = {"User-Agent": "derdispatch", "Accept-Encoding": "identity"}
        return httpx.AsyncClient(
            verify=self._tls, trust_env=False, follow_redirects=False, timeout=None, headers=headers
        )

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        """The system's authorities, or those in SSL_CERT_FILE."""
        return ssl.create_default_context()

    async def post(
        self, client: httpx.AsyncClient, call: WebhookCall, signing_key: bytes, now: float
    ) -> None:
        """Signed as Standard Webhooks describes. A repeat has the same id."""
        message_id = (
            f"msg_{hmac.digest(signing_key, call.url.encode() + call.body, hashlib.sha256).hex()[:32]}"
        )
        signed = f"{message_id}.{int(now)}.".encode() + call.body
        headers = {
            "Content-Type": "application/json",
            "Webhook-Id": message_id,
            "Webhook-Timestamp": str(int(now)),
            "Webhook-Signature": f"v1,{b64encode(hmac.digest(signing_key, signed, hashlib.sha256)).decode()}",
        }
        await self._send(client, "POST", call._replace(headers={**call.headers, **headers}))

    async def verify(self, url: str, bearer_token: str | None, field: str) -> None:
        """OpenADR's check that a callback is alive and wants to be called."""
        challenge = secrets.token_hex(16)
        asked = WebhookCall(
            str(self.allowed(url, field).copy_set_param("echo", challenge)), b"", bearer_token
        )
        try:
            async with self.client() as client:
                if challenge.encode() in await self._send(client, "GET", asked):
                    return
            cause = "its answer did not hold the value"
        except CallFailed as failure:
            cause = str(failure)
        detail = f"it must answer GET ?echo=VALUE with 200 and that value, but {cause}"
        raise Invalid("callback_not_verified", detail, field=field)

    async def _send(self, client: httpx.AsyncClient, method: str, call: WebhookCall) -> bytes:
        """Returns the start of a GET's answer. The rule is applied again, since the hosts can change."""
        try:
            url = self.allowed(call.url)
        except Invalid as refusal:
            raise CallFailed(refusal.detail) from None
        headers = {
            **call.headers,
            **({"Authorization": f"Bearer {call.bearer_token}"} if call.bearer_token else {}),
        }
        host, answer, is_sent = url.netloc.decode(), b"", False

        async def note_progress(event: str, _: object) -> None:
            nonlocal is_sent
            is_sent |= event.endswith("send_request_headers.started")

        try:
            async with (
                asyncio.timeout(self.seconds),
                client.stream(
                    method, url, content=call.body, headers=headers, extensions={"trace": note_progress}
                ) as response,
            ):
                if not response.is_success:
                    note = ", and no redirect is followed" if response.is_redirect else ""
                    # A gateway's error says nothing of what the receiver behind it did.
                    is_unsure = response.status_code in (502, 504)
                    raise CallFailed(
                        f"{host} answered {response.status_code}{note}", may_have_arrived=is_unsure
                    )
                if method == "GET":
                    async for chunk in response.aiter_raw():
                        if len(answer := answer + chunk) > _MOST_ANSWER_BYTES:
                            break
                return answer
        except TimeoutError:
            raise CallFailed(
                f"{host} gave no answer in {self.seconds:g} seconds", may_have_arrived=is_sent
            ) from None
        except (httpx.HTTPError, OSError) as error:
            cause = f"{host} broke off its answer" if is_sent else f"{host} could not be reached ({error})"
            raise CallFailed(cause, may_have_arrived=is_sent) from None


def _host(entry: str) -> tuple[str, int | None]:
    if parts := _HOST_AND_PORT.fullmatch(entry):
        port = int(parts[2]) if parts[2] else None
        try:
            if port is None or _is_port(port):
                return httpx.URL(f"https://{parts[1]}").raw_host.decode(), port
        except (httpx.InvalidURL, ValueError):
            pass
    raise InputError(
        f"--webhook-hosts: {entry!r} is not a host; name each in full, with no scheme, path or wildcard, "
        "as in pager.example.org,ven.example.org:8443,[::1]"
    )


def _is_port(port: int) -> bool:
    return 0 < port < 2**16


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
