"""The address by which clients reach the service, which a proxy may make differ from the one it listens on.

A wrong guess would have OpenADR clients send their secret in clear, so where there is doubt, none is made.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from typing import NamedTuple

from starlette.datastructures import Headers
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from derdispatch_client.errors import InputError

_URL = re.compile(
    r"(?P<scheme>https?)://(?P<host>[\w.-]+|\[[0-9a-f:.]+\])(?::(?P<port>\d{1,5}))?"
    r"(?P<prefix>(?:/[\w~-][\w.~-]*)*)/?",
    re.ASCII | re.IGNORECASE,
)
_SIGNS_OF_A_PROXY = ("forwarded", "via", "x-real-ip", "x-forwarded-for", "x-forwarded-proto")
_OWN_FOLDERS = ("v1", "openadr3", "static", "docs", "openapi.json", "metrics", "healthz", "readyz")
_ANSWER_HEAD = ("/", "/healthz", "/readyz")


class Url(NamedTuple):
    scheme: str
    host: str
    port: int | None
    prefix: str

    @classmethod
    def parse(cls, text: str) -> "Url | None":
        parts = _URL.fullmatch(text)
        if parts is None or int(parts["port"] or 0) >= 2**16:
            return None
        port = int(parts["port"]) if parts["port"] else None
        return cls(parts["scheme"].lower(), parts["host"], port, parts["prefix"])

    def __str__(self) -> str:
        return f"{self.scheme}://{self.host}{f':{self.port}' if self.port else ''}{self.prefix}"

    @property
    def is_private(self) -> bool:
        """Whether what is sent there is encrypted, or stays on the sender's machine."""
        with suppress(ValueError):
            if ip_address(self.host.strip("[]")).is_loopback:
                return True
        return self.scheme == "https" or self.host == "localhost"


@dataclass(frozen=True)
class Address:
    public: Url | None = None
    proxies: Sequence[IPv4Network | IPv6Network] = ()

    @classmethod
    def of(cls, public_url: str | None, trusted_proxies: str | None) -> "Address":
        public = Url.parse(public_url) if public_url else None
        if public_url and public is None:
            raise InputError("write --public-url like https://grid.example.org/der, with no user or query")
        try:
            listed = filter(None, map(str.strip, (trusted_proxies or "").split(",")))
            return cls(public, [ip_network(each, strict=False) for each in listed])
        except ValueError as error:
            raise InputError(f"--trusted-proxies: {error}; write it like 127.0.0.1,10.0.0.0/8") from None

    def stated(self, scope: Scope) -> Url | None:
        """What the operator gave, or else what a trusted proxy says."""
        if self.public or not self._is_trusted(scope):
            return self.public
        headers = Headers(scope=scope)
        scheme, host, prefix = (_forwarded(headers, name) for name in ("proto", "host", "prefix"))
        return Url.parse(f"{scheme}://{host or headers.get('host', '')}{prefix}")

    def for_secrets(self, scope: Scope) -> Url | None:
        """Where a client may be told to send its secret. None if a proxy may have hidden the true address."""
        headers = Headers(scope=scope)
        if stated := self.stated(scope):
            is_downgrade = not stated.is_private and _forwarded(headers, "proto") == "https"
            return None if is_downgrade else stated
        asked = Url.parse(f"{scope['scheme']}://{headers.get('host', '')}")
        # Unless told otherwise, nginx adds no header, and shows itself only by speaking HTTP/1.0.
        is_proxied = scope["http_version"] == "1.0" or any(each in headers for each in _SIGNS_OF_A_PROXY)
        if asked is None or (is_proxied and asked.scheme == "http"):
            return None
        _, own_port = scope["server"]
        return asked if asked.is_private or (asked.port or 80) == own_port else None

    def _is_trusted(self, scope: Scope) -> bool:
        if self.proxies and scope.get("client"):
            with suppress(ValueError):
                peer = ip_address(scope["client"][0])
                return any((getattr(peer, "ipv4_mapped", None) or peer) in each for each in self.proxies)
        return False


def _forwarded(headers: Headers, name: str) -> str:
    """Of several values, the last is the nearest proxy's. The client may have written the others."""
    return ",".join(headers.getlist(f"x-forwarded-{name}")).rpartition(",")[2].strip()


class BehindProxy:
    """Middleware: serves under the public path prefix, and answers the HEAD with which proxies probe."""

    def __init__(self, app: ASGIApp, address: Address) -> None:
        self._app, self._address = app, address

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        stated = self._address.stated(scope)
        prefix = stated.prefix if stated else ""
        path = _without(prefix, scope["path"])
        if not path:  # The dashboard's links are relative to a folder.
            return await RedirectResponse(f"{prefix}/", 308)(scope, receive, send)
        if scope["method"] == "HEAD" and path in _ANSWER_HEAD:
            scope = {**scope, "method": "GET"}  # The server's own scope keeps HEAD, so it sends no body.
        if not prefix:
            return await self._app(scope, receive, send)

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    (name, prefix.encode() + value if name == b"location" and value[:1] == b"/" else value)
                    for name, value in message["headers"]
                ]
            await send(message)

        scope["root_path"], scope["path"] = prefix, prefix + path
        return await self._app(scope, receive, send_with_prefix)


def _without(prefix: str, path: str) -> str:
    """A proxy may pass the prefix on or take it off. One like `/v1` is taken to be off already."""
    if prefix and f"{path}/".startswith(f"{prefix}/") and prefix.split("/")[1] not in _OWN_FOLDERS:
        return path.removeprefix(prefix)
    return path
