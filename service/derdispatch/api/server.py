"""Serving the application, and shutting down cleanly."""

import asyncio
import signal
import socket
import ssl
from pathlib import Path

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from derdispatch.api.app import create_app
from derdispatch.api.bodies import SILENT_SECONDS
from derdispatch.api.logs import log
from derdispatch.api.priority import switch_threads_often
from derdispatch.api.service import Service
from derdispatch_client.errors import InputError

_MOST_HEAD_BYTES = 2**17
_ANSWER_SECONDS = 60  # for a client to take a large answer


class _BoundedConnection(HttpToolsProtocol):
    """Bounds what a connection can hold while no route is working for it, and so before any token is checked.

    The parser would collect an address, headers or trailers without end, and wait for them for ever.
    """

    _held = 0
    _head_timer: asyncio.TimerHandle | None = None
    _answer_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_head()

    def connection_lost(self, exc: Exception | None) -> None:
        for timer in filter(None, (self._head_timer, self._answer_timer)):
            timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._held += len(data)
        super().data_received(data)
        if self._held > _MOST_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The address and headers may have {_MOST_HEAD_BYTES:,} bytes.")
        if self.cycle is None or self.cycle.response_complete:
            self._expect_head()

    def on_headers_complete(self) -> None:
        self._held = 0
        if self._head_timer:
            self._head_timer.cancel()
            self._head_timer = None
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._held = 0
        super().on_body(body)

    def on_response_complete(self) -> None:
        if self.cycle.response_complete and self.cycle.more_body:  # It was refused before its body came.
            self.cycle.body = bytearray()
            self._expect_head()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._answer_timer = self.loop.call_later(_ANSWER_SECONDS, self.transport.abort)
        super().pause_writing()

    def resume_writing(self) -> None:
        if self._answer_timer:
            self._answer_timer.cancel()
        super().resume_writing()

    def _expect_head(self) -> None:
        """A trickle of bytes does not put the deadline off."""
        if self._head_timer is None:
            self._head_timer = self.loop.call_later(SILENT_SECONDS, self.transport.close)


def listen(host: str, port: int) -> socket.socket:
    """Done first, so that a port in use is found before anything is made or changed."""
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror}; set --host or --port") from None
    # Connections inherit this. Without it, an answer's body would wait for the acknowledgement of its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def check_tls(certificate: Path | None, key: Path | None) -> None:
    if key and not certificate:
        raise InputError("--tls-key needs --tls-certificate")
    try:
        if certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"{certificate} and its key must be a matching, unencrypted PEM pair: {error}"
        ) from None


def serve(service: Service, listener: socket.socket, certificate: Path | None, key: Path | None) -> None:
    """Until SIGTERM or SIGINT. Then waiting polls get their 204, and other requests finish."""

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            log.info("shutting down")
            service.feed.release_polls()
            await super().shutdown(sockets)

    config = uvicorn.Config(
        create_app(service),
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        http=_BoundedConnection,
        ws="none",
        timeout_keep_alive=75,
        timeout_graceful_shutdown=int(service.context.solve_seconds) + 5,
        ssl_certfile=certificate,
        ssl_keyfile=key,
    )
    server = Server(config)
    # Once done, uvicorn raises the signal again. By default that would end the process before its clean-up.
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, server.handle_exit)
    host, port, *_ = listener.getsockname()
    address = f"{'https' if certificate else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
    log.info("listening on %s, with the store %s", address, service.context.database)
    if (public := service.address.public) and not public.is_private:
        log.warning("--public-url is plain http, so tokens and secrets will cross the network in clear")
    switch_threads_often()
    server.run([listener])
