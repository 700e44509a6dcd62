"""Serving the application, and shutting down cleanly."""

import signal
import socket
import ssl
from pathlib import Path

import uvicorn
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from derdispatch.api.app import create_app
from derdispatch.api.logs import log
from derdispatch.api.service import Service
from derdispatch_client.errors import InputError

_MOST_HEAD_BYTES = 2**17


class _BoundedHeads(HttpToolsProtocol):
    """The parser would collect an address, headers or trailers without end, before any token is checked."""

    _held = 0

    def data_received(self, data: bytes) -> None:
        self._held += len(data)
        super().data_received(data)
        if self._held > _MOST_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The address and headers may have {_MOST_HEAD_BYTES:,} bytes.")

    def on_headers_complete(self) -> None:
        self._held = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._held = 0
        super().on_body(body)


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
        http=_BoundedHeads,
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
    server.run([listener])
