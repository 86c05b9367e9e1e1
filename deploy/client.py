#!/usr/bin/python3
"""Submits a job, follows its metrics and prints the model.

Needs Debian's python3-grpcio, python3-protobuf and protobuf-compiler-grpc; for a crl.pem, python3-cryptography.
Example: client.py 127.0.0.1:7400 '{"model": "logistic", "formula": "readmitted ~ age"}'
"""
import argparse
import atexit
import importlib
import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import json_format


def load_modules(*names: str) -> list[Any]:
    """Compiles the protos that are installed beside this file, and imports the named modules."""
    here = Path(__file__).resolve().parent
    root = here / "proto" if (here / "proto").exists() else here.parent / "proto"
    plugin = f"--plugin=protoc-gen-grpc={shutil.which('grpc_python_plugin')}"
    with tempfile.TemporaryDirectory() as out:
        outputs = [f"--python_out={out}", f"--grpc_out={out}"]
        protos = map(str, root.glob("esdacd/v1/*.proto"))
        subprocess.run(["protoc", f"-I{root}", plugin, *outputs, *protos], check=True)
        sys.path.insert(0, out)
        if package := sys.modules.get("esdacd"):
            package.__path__.append(f"{out}/esdacd")
        return [importlib.import_module(f"esdacd.v1.{name}") for name in names]


def from_package(module: str) -> dict[str, Any]:
    """The package beside this file does what gRPC cannot: it keeps to a proxy, and checks a revocation list."""
    return runpy.run_path(str(Path(__file__).resolve().parent / "python/esdacd" / f"{module}.py"))


def connect(address: str, tls_dir: Path | None = None, role: str = "coordinator", proxy: str = "") -> Any:
    options: list[tuple[str, int | str]] = [
        ("grpc.max_receive_message_length", 256 << 20), ("grpc.enable_http_proxy", 0)]
    has_list = tls_dir is not None and (tls_dir / "crl.pem").exists()
    revokes = from_package("revocation")["Revocations"](tls_dir).revokes if has_list else None
    if proxy or revokes:
        tunnel = from_package("tunnel")["Tunnel"](address, proxy, tls_dir, role, revokes)
        atexit.register(tunnel.close)
        address = tunnel.target
    if tls_dir is None or revokes:
        return grpc.insecure_channel(address, options)
    files = [(tls_dir / name).read_bytes() for name in ("ca.pem", "key.pem", "cert.pem")]
    options.append(("grpc.ssl_target_name_override", f"{role}.esdacd"))
    return grpc.secure_channel(address, grpc.ssl_channel_credentials(*files), options)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("coordinator")
    parser.add_argument("job", nargs="?", default="{}", help="the job as JSON")
    parser.add_argument("--tls-dir", type=Path)
    parser.add_argument("--proxy", default="", help="http://[USER:PASSWORD@]HOST:PORT")
    arguments = parser.parse_args()
    jobs, messages, services = load_modules("job_pb2", "coordinator_pb2", "coordinator_pb2_grpc")
    coordinator = services.CoordinatorStub(connect(arguments.coordinator, arguments.tls_dir, proxy=arguments.proxy))

    job = coordinator.SubmitJob(json_format.Parse(arguments.job, jobs.Job()), timeout=30)
    for status in coordinator.WatchMetrics(job):
        print(f"round {status.rounds}: error {status.latest.optimality:.1e}", file=sys.stderr)
    outcome = coordinator.GetResult(messages.ResultRequest(id=job.id), timeout=30)

    if not outcome.HasField("model"):
        print(outcome.failure.message or "the job was cancelled", file=sys.stderr)
        return 1
    print(json_format.MessageToJson(outcome.model, preserving_proto_field_name=True))
    return 0 if outcome.model.converged else 3


if __name__ == "__main__":
    try:
        sys.exit(main())
    except grpc.RpcError as error:
        sys.exit(error.details())
    except json_format.ParseError as error:
        sys.exit(f"the job is not valid: {error}")
