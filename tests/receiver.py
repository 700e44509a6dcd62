"""A receiver of webhooks, on loopback."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qs, urlsplit


class Received(NamedTuple):
    path: str
    headers: object
    content: bytes

    @property
    def body(self):
        return json.loads(self.content)


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.challenges.append(self.path)
        self._answer(200, self.server.echo(parse_qs(urlsplit(self.path).query)["echo"][0]).encode())

    def do_POST(self):
        length = int(self.headers["Content-Length"])
        call = Received(self.path, self.headers, self.rfile.read(length))
        if len(call.content) < length:  # The sender was killed.
            return
        self.server.attempts.append(call)
        status = self.server.answer(call)
        if status < 300:
            self.server.taken.append(call)
        self._answer(status, b"")

    def _answer(self, status, content):
        with suppress(OSError):
            self.send_response(status)
            self.send_header("Content-Length", str(len(content)))
            self.send_header("Location", "/moved")
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_):
        pass


@contextmanager
def receiving(tls=None):
    """`answer` gives each call's status, and `echo` the answer to a challenge. `taken` were accepted."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/hook"
        server.answer, server.echo = lambda call: 200, lambda value: value
        server.attempts, server.taken, server.challenges = [], [], []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
