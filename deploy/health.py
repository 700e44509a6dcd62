"""The image's health check: succeeds if the service in this container is ready."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPSConnection

address = "127.0.0.1", int(os.environ.get("DERDISPATCH_PORT", 8000))
if os.environ.get("DERDISPATCH_TLS_CERTIFICATE"):
    # The certificate is for the service's public name, and nothing secret is sent.
    unchecked = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unchecked.check_hostname, unchecked.verify_mode = False, ssl.CERT_NONE
    connection = HTTPSConnection(*address, timeout=8, context=unchecked)
else:
    connection = HTTPConnection(*address, timeout=8)
try:
    connection.request("GET", "/readyz")
    answer = connection.getresponse()
except OSError as error:
    sys.exit(str(error))
if answer.status != 200:
    sys.exit(answer.read().decode())
