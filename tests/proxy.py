"""A TCP relay on loopback that delays what passes, keeping its order."""
import queue
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress


class Proxy:
    def __init__(self, delay: Callable[[], float]) -> None:
        self.delay = delay
        self.target = ""
        self.connections = 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            near, _ = self.listener.accept()
            self.connections += 1
            with suppress(OSError, ValueError):
                far = socket.create_connection(("127.0.0.1", int(self.target.rpartition(":")[2])))
                for source, sink in ((near, far), (far, near)):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    line: queue.Queue[tuple[float, bytes]] = queue.Queue()
                    threading.Thread(target=self.read, args=(source, line), daemon=True).start()
                    threading.Thread(target=self.write, args=(line, sink), daemon=True).start()

    def read(self, source: socket.socket, line: queue.Queue[tuple[float, bytes]]) -> None:
        with suppress(OSError):
            while chunk := source.recv(1 << 16):
                line.put((time.monotonic() + self.delay(), chunk))
        line.put((0, b""))

    @staticmethod
    def write(line: queue.Queue[tuple[float, bytes]], sink: socket.socket) -> None:
        with suppress(OSError):
            while (item := line.get())[1]:
                time.sleep(max(0, item[0] - time.monotonic()))
                sink.sendall(item[1])
            sink.shutdown(socket.SHUT_RDWR)
