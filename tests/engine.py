"""Docker and Compose, for the tests that use real containers."""
import json
import os
import socket
import uuid
from contextlib import contextmanager

from harness import ROOT, esdacd, execute, wait_for

BASE = os.environ["ESDACD_BASE_IMAGE"]


def docker(*arguments, timeout=1800, **options):
    return execute("docker", *arguments, timeout=timeout, **options).stdout.strip()


def unique_name():
    return "esdacd" + uuid.uuid4().hex[:8]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return str(server.getsockname()[1])


@contextmanager
def compose_project(*program):
    """Yields a function that runs that Compose program on a project of its own."""
    project = unique_name()
    environment = os.environ | {"ESDACD_PORT": free_port(), "ESDACD_HTTP_PORT": free_port()}

    def run(*arguments):
        return execute(*program, "-p", project, "--project-directory", ROOT, "-f", run.file, *arguments,
                       env=environment, timeout=1800).stdout.strip()

    run.file = ROOT / "docker-compose.yml"
    run.network = f"{project}_default"
    run.ask = lambda *arguments, status=0: json.loads(esdacd(
        *arguments, "--json", "--coordinator", f"127.0.0.1:{environment['ESDACD_PORT']}", status=status).stdout)
    try:
        yield run
    finally:
        # The untagged layers stay, as a cache for the next build.
        images = docker("images", "--format", "{{.Repository}}", f"{project}*").split()
        run("--profile", "live", "down", "--volumes")
        if images:
            docker("rmi", "--no-prune", *images)


def first_model(compose):
    compose("up", "--detach")
    wait_for(lambda: "Dashboard: http://127.0.0.1:" in compose("logs", "fit"))
    assert "Converged:" in compose("logs", "fit")
    return compose.ask("result", next(job["id"] for job in compose.ask("jobs")["jobs"] if not job["job"]["live"]))
