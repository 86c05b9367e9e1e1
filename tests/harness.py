"""Starts real daemons on loopback, for the tests and the benchmark."""
import json
import os
import signal
import socket
import subprocess
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(os.environ.get("ESDACD_BIN", ROOT / "build/bin")).resolve()
EXAMPLES = ROOT / "deploy/examples"
HOSPITALS = sorted(EXAMPLES.glob("*.csv"))
HUBER = ROOT / "build/bin/huber-example"
ENDLESS = ("--plain", "--tolerance=0", "--max-updates=1e8")
PATIENCE = 180
T = TypeVar("T")


def wait_for(condition: Callable[[], T | None], what: str = "a condition") -> T:
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if value := condition():
            return value
        time.sleep(0.02)
    raise TimeoutError(f"gave up waiting for {what}")


def execute(*command: Any, status: int | None = 0, **options: Any) -> subprocess.CompletedProcess[str]:
    options.setdefault("timeout", PATIENCE)
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert status is None or done.returncode == status, f"exit {done.returncode}: {done.stderr[-3000:]}"
    return done


def esdacd(*arguments: Any, status: int | None = 0, **options: Any) -> subprocess.CompletedProcess[str]:
    return execute(BIN / "esdacd", *arguments, status=status, **options)


def fit(*arguments: Any, status: int = 0) -> Any:
    return json.loads(esdacd("run", *arguments, "--json", status=status).stdout)


def simulate(*arguments: Any, status: int | None = 0) -> Any:
    """The model of `run`, without the daemons."""
    return json.loads(esdacd("simulate", *arguments, "--json", status=status).stdout)["model"]


def get(url: str, **headers: str) -> tuple[int, str]:
    """The status and the body, past any proxy of the environment."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(f"http://{url}", headers=headers), timeout=PATIENCE) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()


def bits(model: Any) -> Any:
    """The parts of a model that neither timing nor faults may change."""
    return {key: value for key, value in model.items() if key not in ("job", "submitter")}


class Authority:
    """Issues certificates into a folder, and returns where each is."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def __call__(self, role: str, name: str = "x", *flags: Any, ca: str = "ca") -> Path:
        if not (self.folder / ca).exists():
            esdacd("certs", "init", "--ca", self.folder / ca)
        out = self.folder / f"{ca}-{role}-{name}"
        esdacd("certs", "issue", "--ca", self.folder / ca, "--role", role, "--name", name, "--out", out, *flags)
        return out


def reserve_port() -> tuple[socket.socket, str]:
    """A loopback address, and an idle socket that keeps the kernel from giving its port away during a restart."""
    reservation = socket.socket()
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("", 0))
    return reservation, f"127.0.0.1:{reservation.getsockname()[1]}"


class Served:
    """One of the two example programs that serve a function."""

    def __init__(self, program: list[Any], points: list[str]) -> None:
        self.program, self.points = program, points
        self.reservation, self.address = reserve_port()
        self.start()

    def start(self) -> None:
        self.process = subprocess.Popen([*self.program, self.address, *self.points], stdout=subprocess.PIPE, text=True,
                                        env={**os.environ, "PYTHONPATH": str(ROOT / "deploy/python")})
        assert self.process.stdout
        self.address = self.process.stdout.readline().split()[-1]

    def stop(self) -> None:
        self.process.kill()
        self.process.communicate()

    def close(self) -> None:
        if self.process.returncode is None:
            self.stop()
        self.reservation.close()


@contextmanager
def stored_sites() -> Iterator[dict[str, tuple[str, str]]]:
    """The flag that gives each site its rows or its function, in the current folder of `tests/formats`."""
    served = {path.stem: Served([HUBER], path.read_text().split()) for path in sorted(Path().glob("*.points"))}
    files = sorted((*Path().glob("*.csv"), *Path().glob("*.svm")))
    try:
        yield {path.stem: ("--data", path.name) for path in files} | {
            name: ("--function", function.address) for name, function in served.items()}
    finally:
        for function in served.values():
            function.close()


def fit_stored(sites: dict[str, tuple[str, str]], *flags: str) -> Any:
    return fit(*(source if flag == "--data" else f"{flag}={source}" for flag, source in sites.values()),
               "--job=job.yaml", *flags)


class Daemon:
    def __init__(self, program: str | Path, folder: Path, flags: Iterable[Any], prefix: Iterable[str] = ()) -> None:
        """`prefix` is a command that runs the daemon in its place, such as `ip netns exec`."""
        self.state = folder
        self.prefix = list(prefix)
        state = [] if Path(program).name == "esdacd-relay" else [f"--state-dir={folder}"]
        self.command = [str(BIN / program), "--supervised", *state, *map(str, flags)]
        self.log_file = folder.with_name(folder.name + ".log")
        self.start(move=True)

    def start(self, wait: bool = True, move: bool = False) -> None:
        """Starts the daemon on its earlier port, unless it is to move."""
        if move:
            self.reservation, self.address = reserve_port()
        with self.log_file.open("a") as log:
            self.process = subprocess.Popen(
                [*self.prefix, self.command[0], f"--listen={self.address}", *self.command[1:]],
                stdout=subprocess.PIPE, stderr=log, text=True)
        if wait:
            assert self.process.stdout
            words = self.process.stdout.readline().split()
            assert words, self.log()
            self.address, self.http = words[1], words[-1]

    def stop(self, how: signal.Signals = signal.SIGKILL) -> int:
        if self.process.returncode is None:
            self.process.send_signal(how)
            self.process.communicate(timeout=PATIENCE)
        return self.process.wait()

    def become(self, programs: Path) -> None:
        """Starts again as the daemon of another release, whose programs are in that folder."""
        self.stop()
        self.command[0] = str(programs / Path(self.command[0]).name)
        self.start()

    def log(self) -> str:
        return self.log_file.read_text()

    def audit(self, *job: str) -> list[Any]:
        return list(map(json.loads, esdacd("audit", *job, "--state-dir", self.state, "--json").stdout.splitlines()))


class Cluster:
    """A coordinator and nodes. Leaving it checks that every daemon still alive stops cleanly."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.daemons: list[Daemon] = []
        self.nodes: list[Daemon] = []
        self.client_flags: list[Any] = []
        # Where the daemons that it starts come from.
        self.programs = BIN

    def __enter__(self) -> "Cluster":
        return self

    def __exit__(self, *_: Any) -> None:
        alive = [daemon for daemon in self.daemons if daemon.process.returncode is None]
        for daemon in alive:
            daemon.process.send_signal(signal.SIGCONT)
        failed = [daemon.log()[-3000:] for daemon in reversed(alive) if daemon.stop(signal.SIGTERM) != 0]
        for daemon in self.daemons:
            daemon.reservation.close()
        reports = [daemon.log()[-3000:] for daemon in self.daemons if "Sanitizer" in daemon.log()]
        assert not failed + reports, (failed + reports)[0]

    def spawn(self, program: str | Path, *flags: Any, prefix: Iterable[str] = ()) -> Daemon:
        self.daemons.append(Daemon(program, self.folder / f"daemon-{len(self.daemons)}", flags, prefix))
        return self.daemons[-1]

    def start(self, nodes: int = 0, *flags: Any) -> "Cluster":
        self.coordinator = self.spawn(self.programs / "esdacd-coordinator", "--http=127.0.0.1:0", *flags)
        for _ in range(nodes):
            self.add_node()
        return self

    def add_node(self, *flags: Any, name: str = "", prefix: Iterable[str] = ()) -> Daemon:
        name = name or f"node-{len(self.nodes) + 1}"
        self.nodes.append(self.spawn(self.programs / "esdacd-node", f"--name={name}",
                                     f"--coordinator={self.coordinator.address}", *flags, prefix=prefix))
        return self.nodes[-1]

    def call(self, *arguments: Any, status: int | None = 0) -> subprocess.CompletedProcess[str]:
        return esdacd(*arguments, "--coordinator", self.coordinator.address, *self.client_flags, status=status)

    def query(self, *arguments: Any, status: int | None = 0) -> Any:
        return json.loads(self.call(*arguments, "--json", status=status).stdout)

    def submit(self, *flags: Any) -> str:
        return self.call("submit", "--expect-nodes", len(self.nodes), *flags).stdout.strip()

    def result(self, job: str, status: int = 0) -> Any:
        return self.query("result", job, "--wait", status=status)

    def await_status(self, job: str, condition: Callable[[Any], Any]) -> Any:
        def check() -> Any:
            status = self.query("status", job)
            assert condition(status) or not status["ended"], f"the job ended first: {status['detail']}"
            return status if condition(status) else None
        return wait_for(check, "a status")

    def final_status(self, job: str) -> Any:
        """Of a job with a model, once every node's last report is in."""
        def check() -> Any:
            status = self.query("status", job)
            complete = all(node["job_updates"] == status["updates"] for node in status["nodes"])
            return status if status["ended"] and complete and status["latest"] and (
                status["latest"]["updates"] == status["updates"]) else None
        return wait_for(check, "the last reports")

    def await_estimate(self, job: str, condition: Callable[[Any], Any], node: Daemon | None = None) -> Any:
        """Of a live job, from that node or else from the coordinator."""
        def check() -> Any:
            asked = self.call("estimate", job, "--json", *["--node", node.address] if node else [], status=None)
            return asked.returncode == 0 and condition(estimate := json.loads(asked.stdout)) and estimate
        return wait_for(check, "an estimate")

    def await_nodes(self) -> None:
        wait_for(lambda: [node["connected"] for node in self.query("nodes")["nodes"]].count(True) == len(self.nodes))

    def await_updates(self, job: str, updates: int) -> Any:
        return self.await_status(job, lambda status: status["updates"] >= updates and not status["ended"])
