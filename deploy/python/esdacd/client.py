"""A standing cluster, through its coordinator. This needs none of the programs."""
import os
import time
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import grpc
import pandas as pd

from . import errors
from .description import Description
from .estimate import Estimate
from .progress import follow
from .result import Result
from .revocation import Revocations
from .schema import SERVICE, as_dict, fetch_messages
from .settings import fill_job, texts
from .tunnel import Tunnel

# In seconds: for a call, and for a coordinator that restarts while a job is watched.
TIMEOUT = 30
PATIENCE = 120
# In seconds: between two requests for a live job's estimate.
ASKING_PERIOD = 0.2
KINDS: dict[str, type[errors.Error]] = {
    "INVALID_ARGUMENT": errors.InputError, "NOT_FOUND": errors.NotFound, "PERMISSION_DENIED": errors.AccessDenied,
    "UNAUTHENTICATED": errors.AccessDenied, "UNAVAILABLE": errors.Unreachable, "DEADLINE_EXCEEDED": errors.Unreachable,
    "CANCELLED": errors.Unreachable}


class TooEarly(errors.Failed):
    """The job has not come to what was asked for."""


def open_channel(address: str, tls_dir: str | os.PathLike[str] | None, proxy: str,
                 insecure: bool) -> tuple[Any, Tunnel | None]:
    options: dict[str, int | str] = {
        "grpc.max_receive_message_length": 256 << 20, "grpc.enable_http_proxy": 0,
        "grpc.max_reconnect_backoff_ms": 1000, "grpc.keepalive_time_ms": 4000, "grpc.keepalive_timeout_ms": 120_000,
        "grpc.http2.max_pings_without_data": 0, "grpc.use_local_subchannel_pool": 1}
    if not (tls_dir or insecure) and (proxy or address.rpartition(":")[0] not in ("localhost", "127.0.0.1", "[::1]")):
        raise errors.InputError(f"{address} may be beyond loopback; give tls_dir, or insecure=True for plaintext")
    try:
        files = [(Path(tls_dir) / name).read_bytes() for name in ("ca.pem", "key.pem", "cert.pem")] if tls_dir else []
        revokes = Revocations(tls_dir).revokes if tls_dir and (Path(tls_dir) / "crl.pem").exists() else None
        tunnel = Tunnel(address, proxy, tls_dir, "coordinator", revokes) if proxy or revokes else None
    except OSError as error:
        raise errors.InputError(f"cannot read {error.filename}: {error.strerror}") from None
    except ValueError as error:
        raise errors.InputError(str(error)) from None
    target = tunnel.target if tunnel else address
    if revokes or not tls_dir:
        return grpc.insecure_channel(target, list(options.items())), tunnel
    options["grpc.ssl_target_name_override"] = "coordinator.esdacd"
    return grpc.secure_channel(target, grpc.ssl_channel_credentials(*files), list(options.items())), tunnel


class Client:
    """What is not given comes from ESDACD_COORDINATOR, ESDACD_TLS_DIR and ESDACD_PROXY."""

    def __init__(self, address: str = "", *, tls_dir: str | os.PathLike[str] | None = None, proxy: str = "",
                 insecure: bool = False) -> None:
        self.address = address or os.environ.get("ESDACD_COORDINATOR", "127.0.0.1:7400")
        self._channel, self._tunnel = open_channel(self.address, tls_dir or os.environ.get("ESDACD_TLS_DIR"),
                                                   proxy or os.environ.get("ESDACD_PROXY", ""), insecure)
        self._close_tunnel = weakref.finalize(self, self._tunnel.close if self._tunnel else lambda: None)
        with self._errors():
            self._messages = fetch_messages(self._channel, TIMEOUT)
        if not self._messages:
            raise errors.Failed(f"the server at {self.address} lacks the messages; is it a coordinator?")

    def submit(self, **settings: Any) -> "Job":
        """Starts a job. The keywords are the fields of a job, such as `cross_validate=5`."""
        return Job(self, self._call("SubmitJob", fill_job(self._new("Job"), settings), "JobId")["id"])

    def fit(self, *, progress: bool = True, **settings: Any) -> Result:
        """Submits a job, and waits for its result."""
        return self.submit(**settings).result(progress=progress)

    def describe(self, *, progress: bool = True, **settings: Any) -> Description:
        return Description(self.submit(describe=True, **settings)._model(progress))

    def job(self, id: str) -> "Job":
        return Job(self, id)

    def jobs(self) -> pd.DataFrame:
        """Newest first."""
        return pd.DataFrame(self._call("ListJobs", self._new("ListRequest"), "JobList")["jobs"],
                            columns=["id", "state", "converged", "submitter", "detail"]).set_index("id")

    def nodes(self) -> pd.DataFrame:
        return pd.DataFrame(self._call("ListNodes", self._new("ListRequest"), "NodeList")["nodes"],
                            columns=["name", "address", "connected", "datasets"]).set_index("name")

    def close(self) -> None:
        self._channel.close()
        self._close_tunnel()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except grpc.RpcError as error:
            if error.code() == grpc.StatusCode.UNIMPLEMENTED:
                raise errors.Failed(f"the daemon at {self.address} lacks this call; is it a coordinator?") from None
            kind = KINDS.get(error.code().name, errors.Failed)
            if error.code() == grpc.StatusCode.FAILED_PRECONDITION:
                raise TooEarly(error.details()) from None
            if kind is not errors.Unreachable:
                raise kind(error.details()) from None
            why = self._tunnel and self._tunnel.trouble or error.details()
            raise kind(f"cannot reach the coordinator at {self.address}: {why}") from None

    def _new(self, message: str, **fields: Any) -> Any:
        return self._messages[f"esdacd.v1.{message}"](**fields)

    def _call(self, method: str, request: Any, reply: str, timeout: float | None = TIMEOUT) -> dict[str, Any]:
        with self._errors():
            answer = self._channel.unary_unary(f"/{SERVICE}/{method}")(request.SerializeToString(), timeout=timeout)
        return as_dict(self._new(reply).FromString(answer))

    def _watch(self, id: str) -> Iterator[dict[str, Any]]:
        call = self._channel.unary_stream(f"/{SERVICE}/WatchMetrics")(self._new("JobId", id=id).SerializeToString())
        try:
            with self._errors():
                for answer in call:
                    yield as_dict(self._new("JobStatus").FromString(answer))
        finally:
            call.cancel()


class Job:
    """A job on a cluster. It goes on whatever becomes of this process."""

    def __init__(self, client: Client, id: str) -> None:
        self.client, self.id = client, id

    def __repr__(self) -> str:
        return f"<job {self.id} at {self.client.address}>"

    def status(self) -> dict[str, Any]:
        """As `esdacd status --json` prints it."""
        return self.client._call("GetStatus", self.client._new("JobId", id=self.id), "JobStatus")

    def watch(self) -> Iterator[dict[str, Any]]:
        """The status whenever it changes, until the job ends. It outlasts a restart of the coordinator."""
        lost = None
        while True:
            try:
                for status in self.client._watch(self.id):
                    lost = None
                    yield status
                    if status["ended"]:
                        return
            except errors.Unreachable:
                lost = lost or time.monotonic()
                if time.monotonic() > lost + PATIENCE:
                    raise
            time.sleep(0.2)

    def metrics(self) -> pd.DataFrame:
        """One row for each check so far."""
        return pd.DataFrame(
            self.client._call("GetMetrics", self.client._new("MetricsRequest", id=self.id), "History")["samples"],
            columns=["attempt", "seconds", "rounds", "updates", "objective", "optimality", "disagreement",
                     "measured_rate", "predicted_rate"])

    def estimates(self) -> Iterator[Estimate]:
        """Of a live job: the present one as soon as there is one, and then each change. Raises once the job ends."""
        last = None
        while True:
            try:
                now = self.client._call("GetEstimate", self.client._new("EstimateRequest", id=self.id), "Estimate")
            except TooEarly:
                if self.status()["ended"]:
                    self._model(progress=False)
            else:
                if now != last:
                    yield Estimate(last := now)
            time.sleep(ASKING_PERIOD)

    def estimate(self, *, settled: bool = False) -> Estimate:
        """Of a live job. It waits for the first, or with `settled` for one that has settled."""
        return next(estimate for estimate in self.estimates() if estimate.settled or not settled)

    def change_sites(self, *, add: Sequence[str] = (), remove: Sequence[str] = ()) -> None:
        """Of a live job, by the nodes' names."""
        change = self.client._new("SiteChange", id=self.id, add=texts(add), remove=texts(remove))
        self.client._call("ChangeSites", change, "JobStatus")

    def cancel(self) -> None:
        self.client._call("CancelJob", self.client._new("JobId", id=self.id), "JobStatus")

    def result(self, *, progress: bool = True) -> Result:
        """Waits for the end, with a progress bar."""
        status = self.status()
        if status["job"].get("live") and not status["ended"]:
            raise errors.InputError("a live job does not end; see its estimate()")
        return Result(self._model(progress), self.metrics()).warn()

    def _model(self, progress: bool) -> dict[str, Any]:
        follow(self.watch(), progress)
        # A wide model may take any time over a thin line.
        outcome = self.client._call("GetResult", self.client._new("ResultRequest", id=self.id), "Outcome", None)
        if outcome["model"]:
            return dict(outcome["model"])
        if not (failure := outcome["failure"]):
            by = outcome.get("cancelled_by")
            raise errors.Cancelled(f"job {self.id} was cancelled" + (f" by {by}" if by else ""))
        if failure.get("refused_by"):
            refusal = errors.Refused(failure["message"])
            refusal.site = failure["refused_by"]
            raise refusal
        raise (errors.InputError if failure["bad_input"] else errors.Failed)(failure["message"])
