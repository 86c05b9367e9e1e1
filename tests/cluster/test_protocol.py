"""The RPCs as another program sees them, and a neighbour that misbehaves."""
import json
import signal
import sys

import grpc
import pytest

import client
from calls import Stream
from harness import ROOT, execute


@pytest.fixture
def neighbour(cluster, api):
    """Joins a job of two as node-2, and gives a function that opens a stream to node-1."""
    cluster.start(1)
    with client.connect(cluster.coordinator.address) as registry, client.connect(cluster.nodes[0].address) as peer:
        info = api.NodeInfo(name="node-2", address=cluster.coordinator.address, datasets=["default"])
        session = Stream(api.RegistryStub(registry).Attach, api.Report(node=info))
        job = cluster.submit("--expect-nodes=2")

        def dial(**changes):
            hello = {"protocol_version": 1, "job_id": job, "sender": "node-2", "receiver": "node-1"} | changes
            return Stream(api.PeerStub(peer).Exchange, api.Frame(hello=api.Hello(**hello)))

        yield job, dial
        session.replies.cancel()


@pytest.mark.parametrize("data, cause", [
    ({"values": [1.0]}, "wrong size"), ({"round": 5}, "wrong step"), ({"kind": "DUAL_GRADIENT"}, "wrong step"),
    ({"values": [float("nan")]}, "non-finite"), ({"record": b"\xff"}, "malformed")])
def test_a_bad_message_is_refused_by_name(cluster, api, neighbour, data, cause):
    job, dial = neighbour
    stream = dial()
    assert next(stream.replies).hello.sender == "node-1"
    stream.outbox.put(api.Frame(data=api.Data(sequence=9, values=[1.0])))
    stream.outbox.put(api.Frame(data=api.Data(**{"kind": "TOWARDS_ROOT"} | data)))
    error = cluster.call("result", job, "--wait", status=1).stderr
    assert "node-1 refused a message from node-2" in error and cause in error


def test_a_hello_that_asks_for_data_gets_it_with_no_further_request(cluster, api, neighbour):
    stream = neighbour[1](want=0)
    assert next(stream.replies).hello.HasField("want")
    survey = api.Survey(site="node-2", columns=[{"name": name} for name in (*(f"x{j}" for j in range(1, 51)), "y")])
    stream.outbox.put(api.Frame(data=api.Data(kind="TOWARDS_ROOT", record=survey.SerializeToString())))
    answer = next(frame for frame in stream.replies if frame.HasField("data") or frame.HasField("outcome"))
    assert answer.data.kind == api.Data.FROM_ROOT, answer


def test_the_request_in_a_later_hello_may_be_stale_and_is_not_served(neighbour):
    first = neighbour[1]()
    assert next(first.replies).hello.sender == "node-1"
    reply = next(neighbour[1](want=0).replies).hello
    assert (reply.sender, reply.refusal, reply.HasField("want")) == ("node-1", "", False)


@pytest.mark.parametrize("hello, cause", [
    ({"sender": "node-9"}, "wrong sender"), ({"receiver": "node-2"}, "this is the node node-1"),
    ({"protocol_version": 2}, "protocol version"), ({"job_id": "../old"}, "does not have this job")])
def test_a_wrong_hello_is_refused_and_harms_nothing(cluster, neighbour, hello, cause):
    job, dial = neighbour
    assert cause in next(dial(**hello).replies).hello.refusal
    assert next(dial().replies).hello.sender == "node-1"
    assert cluster.query("status", job)["state"] == "RUNNING"


def test_health_and_reflection(cluster):
    cluster.start(1)
    for daemon, service in ((cluster.coordinator, b"esdacd.v1.Coordinator"), (cluster.nodes[0], b"esdacd.v1.Node")):
        with client.connect(daemon.address) as channel:
            assert channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=30) == b"\x08\x01"
            reflect = channel.stream_stream("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
            assert service in next(reflect(iter([b"\x3a\x00"]), timeout=30))


def test_health_knows_each_daemons_own_services_and_can_be_watched(cluster):
    def named(service):
        return bytes([10, len(service)]) + service

    cluster.start(1)
    services = {cluster.coordinator: b"esdacd.v1.Coordinator", cluster.nodes[0]: b"esdacd.v1.Peer"}
    for daemon, own in services.items():
        with client.connect(daemon.address) as channel:
            check = channel.unary_unary("/grpc.health.v1.Health/Check")
            watch = channel.unary_stream("/grpc.health.v1.Health/Watch")
            assert check(named(own), timeout=30) == b"\x08\x01"
            for other in {b"esdacd.v1.Nothing", *services.values()} - {own}:
                with pytest.raises(grpc.RpcError) as refusal:
                    check(named(other), timeout=30)
                assert refusal.value.code() == grpc.StatusCode.NOT_FOUND
                assert next(watch(named(other), timeout=30)) == b"\x08\x03"
            watching = watch(named(own), timeout=30)
            assert next(watching) == b"\x08\x01" and watching.is_active()
            assert daemon.stop(signal.SIGTERM) == 0
            assert watching.code() != grpc.StatusCode.DEADLINE_EXCEEDED


def test_metrics_by_rpc(cluster, api):
    job = cluster.start(3).submit("--plain")
    assert cluster.call("watch", job).stdout.splitlines()[-1].startswith("done: round")
    model = cluster.result(job)
    status = cluster.final_status(job)
    assert sum(node["updates"] for node in status["nodes"]) == 2 * model["updates"]
    assert all(link["bytes_sent"] > 400 * node["updates"] / 4 for node in status["nodes"] for link in node["links"])
    samples = cluster.query("metrics", job)["samples"]
    assert samples[-1]["optimality"] <= 1e-6 < samples[0]["optimality"]
    assert samples[-1]["objective"] == model["objective"]
    assert 0.5 < samples[-1]["measured_rate"] / samples[-1]["predicted_rate"] < 10
    span = ["--from-round", samples[1]["rounds"], "--to-round", samples[3]["rounds"]]
    assert cluster.query("metrics", job, *span)["samples"] == samples[1:4]
    assert len(cluster.call("metrics", job, "--csv", *span).stdout.splitlines()) == 4
    with client.connect(cluster.nodes[0].address) as channel:
        own = api.NodeStub(channel).GetMetrics(api.NodeMetricsRequest(), timeout=30)
        assert (own.name, own.jobs[0].job_id) == ("node-1", job)
    with client.connect(cluster.coordinator.address) as channel, pytest.raises(grpc.RpcError) as refusal:
        api.CoordinatorStub(channel).SubmitJob(api.Job(l2=float("nan")), timeout=30)
    assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_the_python_client(cluster):
    done = execute(sys.executable, ROOT / "deploy/client.py", cluster.start(2).coordinator.address,
                   '{"l2": 0.5, "expect_nodes": 2}')
    assert "round" in done.stderr
    mistyped = execute(sys.executable, ROOT / "deploy/client.py", cluster.coordinator.address, '{"l3": 1}', status=1)
    assert mistyped.stderr.startswith("the job is not valid") and "l3" in mistyped.stderr
    assert json.loads(done.stdout)["coefficients"] == cluster.result(cluster.submit("--l2=0.5"))["coefficients"]
