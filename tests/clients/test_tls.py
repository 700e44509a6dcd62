import ssl
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from derdispatch_client import OperatorClient, UnreachableError
from tests.nginx import make_certificate


class Fine(BaseHTTPRequestHandler):
    def do_GET(self):
        self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 4\r\n\r\nfine")


@pytest.fixture
def private(tmp_path):
    """The URL of a server with a certificate of its own, and that certificate."""
    certificate = make_certificate(tmp_path)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, tmp_path / "key.pem")
    with HTTPServer(("127.0.0.1", 0), Fine) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield f"https://127.0.0.1:{server.server_port}", certificate
        server.shutdown()


def test_a_private_ca_is_trusted_only_when_named(private, pauses, monkeypatch):
    url, ca_file = private
    with pytest.raises(UnreachableError, match="DERDISPATCH_CA_FILE"):
        OperatorClient(url, "secret").metrics()
    assert pauses == []
    assert OperatorClient(url, "secret", ca_file=ca_file).metrics() == "fine"
    monkeypatch.setenv("DERDISPATCH_CA_FILE", str(ca_file))
    assert OperatorClient(url, "secret").metrics() == "fine"
