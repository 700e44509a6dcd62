"""A TCP relay between two loopback ports, whose connections can be made to go silent."""

import socket
import threading
from contextlib import suppress
from math import inf


class Relay:
    """Use it in a `with` block, and connect to `port`."""

    def __init__(self, target_port):
        self._target = "127.0.0.1", target_port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._links = set()
        self._is_frozen = False

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _close(self._listener)
        for link in self._links.copy():
            link.close()

    def silence(self, *, new_too=False):
        """Open connections take what they are sent, and pass on nothing, not even their end."""
        self._is_frozen = new_too
        for link in self._links.copy():
            link.is_silent = True

    def silence_after(self, sent_bytes):
        """The same for each open connection, once its client has sent so much more."""
        for link in self._links.copy():
            link.bytes_left = sent_bytes

    @property
    def silent(self):
        return [link for link in self._links.copy() if link.is_silent]

    def drop_silent(self):
        self._is_frozen = False
        for link in self.silent:
            link.close()

    def _accept(self):
        while True:
            try:
                client, _ = self._listener.accept()
            except OSError:  # The relay has been closed.
                return
            try:
                server = socket.create_connection(self._target)
            except OSError:
                client.close()
            else:
                _Link(client, server, self._links, self._is_frozen)


class _Link:
    def __init__(self, client, server, links, is_silent):
        self._client, self._server, self._links = client, server, links
        self.is_silent, self.bytes_left = is_silent, inf
        links.add(self)
        for end in (client, server):  # First, since a thread may close both at once.
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for source, target in ((client, server), (server, client)):
            threading.Thread(target=self._pass_on, args=(source, target), daemon=True).start()

    def close(self):
        self._links.discard(self)
        _close(self._client)
        _close(self._server)

    def _pass_on(self, source, target):
        with suppress(OSError):
            while data := source.recv(2**16):
                if self.is_silent:
                    continue
                if source is self._client:
                    data = data[: min(self.bytes_left, len(data))]
                    self.bytes_left -= len(data)
                    self.is_silent |= not self.bytes_left
                target.sendall(data)
        if not self.is_silent:
            self.close()


def _close(end):
    """Shutting it down first wakes the thread that waits on it."""
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
