"""A line between the browser and the app, on loopback, that a test can hang, cut and mend."""

import socket
import threading
from contextlib import suppress


class _Connection:
    def __init__(self, near, far):
        self.ends, self.is_websocket = (near, far), False
        self.flows = {near: threading.Event(), far: threading.Event()}
        for source, target in ((near, far), (far, near)):
            self.flows[source].set()
            threading.Thread(target=self._pass_on, args=(source, target), daemon=True).start()

    def _pass_on(self, source, target):
        with suppress(OSError):
            while chunk := source.recv(65536):
                self.is_websocket |= b"upgrade: websocket" in chunk[:2000].lower()
                self.flows[source].wait()
                target.sendall(chunk)
        self.flows[source].wait()
        self.close()

    def release(self):
        for flow in self.flows.values():
            flow.set()

    def close(self):
        for end in self.ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()
        self.release()


class Line:
    def __init__(self, server):
        self._target, self._connections, self._is_up = ("127.0.0.1", server.port), [], True
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.cut()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    if not self._is_up:
                        raise ConnectionRefusedError
                    self._connections.append(_Connection(near, socket.create_connection(self._target)))
                except OSError:
                    near.close()

    def hang(self, only_replies=False):
        """The app's open connections pass nothing on, and neither end is told. A refresh makes a new one, which works."""
        for connection in self._connections:
            if connection.is_websocket:
                for source in connection.ends[1:] if only_replies else connection.ends:
                    connection.flows[source].clear()

    def release(self):
        """What hung arrives after all."""
        for connection in self._connections:
            connection.release()

    def cut(self):
        """What hung is lost, and no new connection is taken."""
        self._is_up, connections, self._connections = False, self._connections, []
        for connection in connections:
            connection.close()

    def mend(self):
        self._is_up = True
