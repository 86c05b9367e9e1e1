"""Serves a site's own function to its node, as function.proto describes."""
import os
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from pathlib import Path
from queue import SimpleQueue
from typing import Any
from urllib.parse import unquote

import grpc
import numpy as np
from google.protobuf import descriptor_pb2, message_factory

from .errors import InputError
from .revocation import Revocations

# The fields of function.proto in the order of their numbers, so that no generated code is needed.
MESSAGES = {
    "Signature": "uint32 dimension, string* names, double* start, bool has_hessian, bool quadratic, "
                 "double convexity, double smoothness",
    "EvaluateRequest": "double* point, bool hessian",
    "EvaluateReply": "double value, double* gradient, double* hessian"}
LOOPBACK = ("localhost", "127.0.0.1", "[::1]")


def message_classes() -> dict[str, Any]:
    file = descriptor_pb2.FileDescriptorProto(name="esdacd/serving.proto", package="esdacd.serving", syntax="proto3")
    for name, fields in MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, (kind, field) in enumerate(map(str.split, fields.split(",")), 1):
            message.field.add(name=field, number=number, type="TYPE_" + kind.rstrip("*").upper(),
                              label="LABEL_REPEATED" if kind.endswith("*") else "LABEL_OPTIONAL")
    return {name.rpartition(".")[2]: kind for name, kind in message_factory.GetMessages([file]).items()}


CLASSES = message_classes()


class Worker(Executor):
    """One thread, so that calls never overlap. Unlike a pool's, it lets the interpreter end while a call hangs."""

    def __init__(self) -> None:
        self._work: "SimpleQueue[Callable[[], None] | None]" = SimpleQueue()
        threading.Thread(target=self._run, daemon=True).start()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        self._work.put(lambda: future.set_result(fn(*args, **kwargs)))
        return future

    def shutdown(self, wait: bool = False, *, cancel_futures: bool = False) -> None:
        self._work.put(None)

    def _run(self) -> None:
        for task in iter(self._work.get, None):
            task()


def numbers(array: Any) -> list[float]:
    dense = array.toarray() if hasattr(array, "toarray") else array
    return list(np.asarray(dense, dtype=float).ravel().tolist())


class Server:
    """A function that is being served at `address`. `error` is its last exception, and `calls` counts them all."""

    def __init__(self, fun: Callable[..., Any], x0: Any, *, listen: str = "127.0.0.1:0", args: Sequence[Any] = (),
                 jac: Callable[..., Any] | None = None, hess: Callable[..., Any] | None = None,
                 names: Sequence[str] = (), quadratic: bool = False, convexity: float = 0, smoothness: float = 0,
                 tls_dir: str | os.PathLike[str] | None = None, site: str = "", insecure: bool = False) -> None:
        if not all(map(callable, (fun, jac or fun, hess or fun))):
            raise InputError("fun must be callable, and so must jac and hess if they are given")
        if np.ndim(x0) > 1:
            raise InputError("x0 must be one number for each unknown, in one dimension")
        self.error: Exception | None = None
        self.calls = 0
        self.logs = False
        self._fun, self._jac, self._hess, self._args = fun, jac, hess, tuple(args)
        self._node = f"esdacd:node:{site}" if tls_dir else ""
        self._revocations = Revocations(tls_dir) if tls_dir else None
        self._worker = Worker()
        signature = CLASSES["Signature"](
            dimension=np.size(x0), names=list(names), start=numbers(x0), has_hessian=hess is not None,
            quadratic=quadratic, convexity=convexity, smoothness=smoothness)
        calls = {"Describe": self._handler(lambda _: signature), "Evaluate": self._handler(self._evaluate)}
        self._server = grpc.server(self._worker, [grpc.method_handlers_generic_handler("esdacd.v1.Function", calls)],
                                   options=[("grpc.so_reuseport", 0)])
        host = listen.rpartition(":")[0]
        if tls_dir and not site:
            raise InputError("with tls_dir, give the name of the site whose node may call")
        if not (tls_dir or insecure or host in LOOPBACK):
            raise InputError(f"{listen} may be beyond loopback; give tls_dir, or insecure=True for plaintext")
        try:
            self.address = f"{host}:{self._listen(listen, tls_dir)}"
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot serve at {listen}: {error}") from None
        self._server.start()

    def wait(self) -> None:
        self._server.wait_for_termination()

    def stop(self) -> None:
        self._server.stop(None).wait()
        self._worker.shutdown()

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _listen(self, address: str, tls_dir: str | os.PathLike[str] | None) -> Any:
        if not tls_dir:
            return self._server.add_insecure_port(address)
        authority, key, own = ((Path(tls_dir) / name).read_bytes() for name in ("ca.pem", "key.pem", "cert.pem"))
        return self._server.add_secure_port(address, grpc.ssl_server_credentials([(key, own)], authority, True))

    def _handler(self, answer: Callable[[bytes], Any]) -> Any:
        def handle(request: bytes, context: Any) -> Any:
            if self._node and self._node not in (unquote(name.decode()) for name in context.peer_identities() or ()):
                context.abort(grpc.StatusCode.PERMISSION_DENIED, "it answers only its own site's node")
            if self._revocations and self._revocations.revokes(b"\n".join(
                    pem for key in ("x509_pem_cert", "x509_pem_cert_chain")
                    for pem in context.auth_context().get(key, ()))):
                context.abort(grpc.StatusCode.UNAUTHENTICATED, "the node's certificate has been revoked")
            try:
                return answer(request).SerializeToString()
            except Exception as error:
                self.error = error
                if self.logs:
                    traceback.print_exc()
                said = f"{type(error).__name__}: {error}"
            context.abort(grpc.StatusCode.INTERNAL, said[:500])
        return grpc.unary_unary_rpc_method_handler(handle)

    def _evaluate(self, data: bytes) -> Any:
        request = CLASSES["EvaluateRequest"].FromString(data)
        point = np.array(request.point[:])
        self.calls += 1
        answer = self._fun(point.copy(), *self._args)
        paired = isinstance(answer, (tuple, list)) and len(answer) == 2
        value = np.asarray(answer[0] if paired else answer, dtype=float)
        if value.size != 1 or not (paired or self._jac or value == np.inf):
            raise TypeError("fun must return (value, gradient), or one number if jac is given")
        reply = CLASSES["EvaluateReply"](value=value.item())
        if np.isfinite(value):
            reply.gradient.extend(numbers(self._jac(point.copy(), *self._args) if self._jac else answer[1]))
            if request.hessian and self._hess:
                reply.hessian.extend(numbers(self._hess(point, *self._args)))
        return reply


def serve(fun: Callable[..., Any], x0: Any, *, listen: str = "127.0.0.1:7500", wait: bool = True,
          **options: Any) -> Server:
    """Serves `fun` for `esdacd-node --function`, for ever unless `wait` is false. The options are a Server's."""
    server = Server(fun, x0, listen=listen, **options)
    server.logs = True
    if wait:
        print(f"serving at {server.address}", flush=True)
        server.wait()
    return server
