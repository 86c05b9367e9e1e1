"""A cluster in which all that passes between the daemons is recorded."""
import re
import struct

from proxy import Proxy

# The clock in an audit log, whose digits may spell any short number.
AUDIT_TIME = re.compile(rb'"time":\d{10}\.\d+')


class Watched:
    """Three or more nodes in plaintext. Every connection to a daemon goes through a recording proxy."""

    def __init__(self, cluster, files, flags=lambda name: []):
        self.cluster, self.heard = cluster, {}
        hub = self.tap("coordinator")
        hub.target = cluster.start().coordinator.address
        for file in files:
            door = self.tap(file.stem)
            door.target = cluster.add_node("--data", file, "--advertise", door.address, "--coordinator", hub.address,
                                           "--log-level=debug", *flags(file.stem), name=file.stem).address

    def tap(self, name):
        proxy = Proxy()
        proxy.streams = self.heard[name] = {}
        return proxy

    def wire(self):
        return b"".join(bytes(stream) for streams in self.heard.values() for stream in list(streams.values()))

    def others_have(self, site):
        """The wire, and the logs and state of every daemon but the site's own."""
        others = [daemon for daemon in self.cluster.daemons if f"--name={site}" not in daemon.command]
        files = [path for daemon in others for path in (daemon.log_file, *daemon.state.rglob("*")) if path.is_file()]
        return self.wire() + AUDIT_TIME.sub(b"", b"".join(map(read_if_there, files)))

    def messages(self, name):
        return [message for call in self.calls(name) for message in call]

    def calls(self, name):
        """The messages in each direction of each gRPC call that was made to a daemon."""
        for stream in list(self.heard[name].values()):
            rest, calls = bytes(stream).removeprefix(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), {}
            while len(rest) >= 9:
                size, kind, call = int.from_bytes(rest[:3], "big"), rest[3], rest[5:9]
                calls[call] = calls.get(call, b"") + (rest[9:9 + size] if kind == 0 else b"")
                rest = rest[9 + size:]
            for data in calls.values():
                messages = []
                while len(data) >= 5 + (size := int.from_bytes(data[1:5], "big")):
                    messages.append(data[5:5 + size])
                    data = data[5 + size:]
                yield messages


def read_if_there(path):
    """A daemon may rename or remove a file of its state at any time."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


def traces(*values):
    """The forms in which a text or a number could stand in a frame, a log or a file."""
    return [form for value in values for form in (
        [value.encode()] if isinstance(value, str) else [repr(value).encode(), struct.pack("<d", value)])]
