"""A real nginx on loopback, with the manual's configuration. Only its ports and files are changed."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress

from tests.needs import ROOT, missing
from tests.operations.processes import eventually

_MAIN = """daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off; client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    include site.conf;
}"""


def make_certificate(folder):
    """A certificate for 127.0.0.1 that is its own CA, with key.pem beside it."""
    if not shutil.which("openssl"):
        missing("openssl is not installed")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem "
        "-out certificate.pem -days 1 -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder / "certificate.pem"


@contextmanager
def nginx(folder, port, service_url):
    """Serves https://127.0.0.1:PORT/der, and yields the certificate to trust."""
    program = shutil.which("nginx", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if not program:
        missing("nginx is not installed")
    certificate = make_certificate(folder)
    site = (ROOT / "deploy/nginx.conf").read_text()
    for old, new in {
        "127.0.0.1:8000": service_url.removeprefix("http://"),
        "listen 443": f"listen 127.0.0.1:{port}",
        "/etc/derdispatch": str(folder),
    }.items():
        assert old in site
        site = site.replace(old, new)
    (folder / "site.conf").write_text(site)
    (folder / "nginx.conf").write_text(_MAIN)
    with subprocess.Popen([program, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr"]) as process:
        try:
            eventually(lambda: process.poll() is not None or _listens(port))
            assert process.poll() is None
            yield certificate
        finally:
            process.terminate()


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False
