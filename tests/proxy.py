"""Stands between daemons on loopback: delays what passes, keeping its order, or lets nothing pass."""
import queue
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from harness import wait_for


class Proxy:
    def __init__(self, delay: Callable[[], float] = lambda: 0) -> None:
        self.delay = delay
        # Without one, each connection is closed at once.
        self.target = ""
        self.connections: list[socket.socket] = []
        # Called with each chunk. If it returns False, the connection is cut.
        self.inspect: Callable[[bytes], object] = lambda chunk: True
        # If set, it gets all that each socket receives.
        self.streams: dict[socket.socket, bytearray] | None = None
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            near, _ = self.listener.accept()
            self.connections.append(near)
            try:
                self.greet(near)
                far = socket.create_connection(("127.0.0.1", int(self.target.rpartition(":")[2])))
            except (OSError, ValueError):
                near.close()
                continue
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                line: queue.Queue[tuple[float, bytes]] = queue.Queue()
                threading.Thread(target=self.read, args=(source, line), daemon=True).start()
                threading.Thread(target=self.write, args=(line, sink), daemon=True).start()

    def greet(self, near: socket.socket) -> None:
        """Before anything passes."""

    def cut(self) -> None:
        self.target = ""
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def read(self, source: socket.socket, line: queue.Queue[tuple[float, bytes]]) -> None:
        with suppress(OSError):
            while (chunk := source.recv(1 << 16)) and self.inspect(chunk) is not False:
                if self.streams is not None:
                    self.streams.setdefault(source, bytearray()).extend(chunk)
                line.put((time.monotonic() + self.delay(), chunk))
        line.put((0, b""))

    @staticmethod
    def write(line: queue.Queue[tuple[float, bytes]], sink: socket.socket) -> None:
        with suppress(OSError):
            while (item := line.get())[1]:
                time.sleep(max(0, item[0] - time.monotonic()))
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_RDWR)


class HesitantProxy(Proxy):
    """A CONNECT proxy for one target, which sends interim replies first. `asked` has the requests."""

    def __init__(self, target: str) -> None:
        super().__init__()
        self.target = target
        self.asked: list[bytes] = []

    def greet(self, near: socket.socket) -> None:
        request = b""
        while not request.endswith(b"\r\n\r\n") and (byte := near.recv(1)):
            request += byte
        self.asked.append(request)
        near.sendall(b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Proc")
        near.sendall(b"essing\r\nVia: 1.1 gate\r\n\r\nHTTP/1.1 200 Connection established\r\n\r\n")


@contextmanager
def tinyproxy(folder: Path, host: str, user: str, password: str) -> Iterator[str]:
    """Runs a real CONNECT proxy, and gives its address. Its log is tinyproxy.log."""
    with socket.create_server((host, 0)) as free:
        port = free.getsockname()[1]
    settings, log = folder / "tinyproxy.conf", folder / "tinyproxy.log"
    settings.write_text(f"Port {port}\nListen {host}\nTimeout 600\nLogLevel Info\nBasicAuth {user} {password}\n")
    with log.open("w") as out, subprocess.Popen(["tinyproxy", "-d", "-c", settings], stdout=out, stderr=out) as server:
        try:
            wait_for(lambda: "Accepting connections" in log.read_text())
            yield f"{host}:{port}"
        finally:
            server.kill()
