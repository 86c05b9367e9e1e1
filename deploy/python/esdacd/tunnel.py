"""A way to a daemon for a gRPC channel, where gRPC's own would not do.

gRPC passes a proxy by if no_proxy says so, takes a proxy's interim reply for its answer, and shows nobody the
server's certificate.
"""
import base64
import os
import re
import shutil
import socket
import ssl
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from select import select
from typing import Any
from urllib.parse import unquote, urlsplit

# In seconds: to connect, and between two looks at the revocation list.
TIMEOUT = 10
GLANCE = 1
CHUNK = 1 << 16
PROXY_FORM = "the proxy must be http://HOST:PORT, or http://USER:PASSWORD@HOST:PORT"


def parse_proxy(url: str) -> tuple[tuple[str, int], str]:
    """Its address, and the header with its password. No error quotes the text."""
    try:
        parts = urlsplit(url if "://" in url else "http://" + url)
        if parts.scheme != "http" or not parts.hostname:
            raise ValueError
        address = parts.hostname, parts.port or 80
    except ValueError:
        raise ValueError(PROXY_FORM) from None
    secret = base64.b64encode(unquote(parts.netloc.rpartition("@")[0]).encode()).decode()
    return address, f"Proxy-Authorization: Basic {secret}\r\n" if secret else ""


def await_answer(proxy: socket.socket) -> None:
    status = 100
    while status < 200:
        head = b""
        # Byte by byte, since what follows is the daemon's.
        while not head.endswith((b"\n\r\n", b"\n\n")) and len(head) < CHUNK and (byte := proxy.recv(1)):
            head += byte
        if not (found := re.match(rb"HTTP/1\.\d (\d{3})", head)):
            raise OSError("the proxy does not answer in HTTP")
        status = int(found[1])
    if status >= 300:
        raise OSError(f"the proxy answers HTTP {status}" + "; check its user and password" * (status in (401, 407)))


class Tunnel:
    """Dial `target` in place of `address`. `trouble` is why the last connection failed.

    With `revokes`, which judges a chain in PEM, the tunnel does the TLS itself, and takes plaintext at a socket that
    only this user can reach.
    """

    def __init__(self, address: str, proxy: str = "", tls_dir: Any = None, role: str = "",
                 revokes: Callable[[bytes], bool] | None = None) -> None:
        self.trouble = ""
        self._address, self._proxy = address, parse_proxy(proxy) if proxy else None
        self._tls_dir, self._role, self._revokes = tls_dir, role, revokes
        self._folder = tempfile.mkdtemp(prefix="esdacd-") if revokes else ""
        if revokes:
            self._listener = socket.create_server(path := os.path.join(self._folder, "door"), family=socket.AF_UNIX)
            self.target = f"unix:{path}"
        else:
            self._listener = socket.create_server(("127.0.0.1", 0))
            self.target = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, near: socket.socket) -> None:
        with near:
            try:
                with self._connect() as plain, self._secure(plain) if self._revokes else plain as far:
                    self.trouble = ""
                    self._carry(near, far)
            except OSError as error:
                self.trouble = str(error)

    def _connect(self) -> socket.socket:
        host, _, port = self._address.rpartition(":")
        if not self._proxy:
            return socket.create_connection((host.strip("[]"), port), TIMEOUT)  # type: ignore[arg-type]
        try:
            far = socket.create_connection(self._proxy[0], TIMEOUT)
        except OSError as error:
            raise OSError(f"the proxy at {self._proxy[0][0]}: {error}") from None
        far.sendall(f"CONNECT {self._address} HTTP/1.1\r\nHost: {self._address}\r\n{self._proxy[1]}\r\n".encode())
        await_answer(far)
        return far

    def _secure(self, plain: socket.socket) -> socket.socket:
        folder = Path(self._tls_dir)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(folder / "ca.pem")
        context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
        context.set_alpn_protocols(["h2"])
        return context.wrap_socket(plain, server_hostname=f"{self._role}.esdacd")

    def _carry(self, near: socket.socket, far: Any) -> None:
        # Python gives the chain a public name only from 3.13 on.
        chain = "".join(link.public_bytes() for link in far._sslobj.get_verified_chain()) if self._revokes else ""
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if near.family != getattr(socket, "AF_UNIX", None):
            near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        other = {near: far, far: near}
        while not (self._revokes and self._revokes(chain.encode())):
            for end in select([near, far], [], [], GLANCE)[0]:
                # A record of TLS may hold no data.
                end.setblocking(False)
                with suppress(ssl.SSLWantReadError, BlockingIOError):
                    if not (chunk := end.recv(CHUNK)):
                        return
                    other[end].setblocking(True)
                    other[end].sendall(chunk)
        raise OSError("its certificate has been revoked")
