"""The Helm chart against a real API server, and its pods' containers under Docker."""
import json
import os
import re
import shutil

import pytest

from control_plane import control_plane
from engine import BASE, docker, unique_name
from harness import BIN, EXAMPLES, HOSPITALS, ROOT, bits, esdacd, execute, fit, get, wait_for
from pods import Pods

CHART = ROOT / "deploy/helm/esdacd"
RELEASE_1_1 = "1fad307"


@pytest.fixture(scope="module")
def kubeconfig(tmp_path_factory):
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as config:
        yield config


@pytest.fixture(scope="module")
def image():
    name = unique_name()
    docker("build", "--tag", name, f"--build-arg=BASE={BASE}", ROOT)
    yield name
    docker("rmi", "--no-prune", name)


class Namespace:
    """A new namespace that enforces the restricted pod standard, and a folder with the checkout's `deploy`."""

    def __init__(self, config, folder):
        self.folder, self.name = folder, unique_name()
        (folder / "deploy").symlink_to(ROOT / "deploy")
        for name in ("apiserver.crt", "kubeconfig"):
            shutil.copy(config.with_name(name), folder)
        self.shell(f"""kubectl create namespace {self.name}
            kubectl label namespace {self.name} pod-security.kubernetes.io/enforce=restricted
            kubectl config set-context --current --namespace {self.name}""")

    def shell(self, script, **options):
        return execute("sh", "-ec", script, cwd=self.folder, **options, env=os.environ | {
            "HOME": str(self.folder), "KUBECONFIG": str(self.folder / "kubeconfig"),
            "PATH": f"{BIN}:{os.environ['PATH']}"})

    def find(self, kind, name=""):
        return json.loads(self.shell(f"kubectl get {kind} {name} -o json").stdout)

    def await_pods(self, count):
        return wait_for(lambda: len(pods := self.find("pods")["items"]) == count and pods, f"{count} pods")


@pytest.fixture
def namespace(kubeconfig, tmp_path):
    return Namespace(kubeconfig, tmp_path)


def test_the_manifests_are_what_the_chart_renders(tmp_path):
    execute("helm", "lint", "--strict", CHART)
    execute(ROOT / "deploy/helm/render.sh", tmp_path)
    execute("diff", "--recursive", tmp_path, ROOT / "deploy/kubernetes")


@pytest.mark.parametrize("value, named", [("nodes.replica=4", "replica"), ("nodes.replicas=many", "replicas"),
                                          ("coordinator.elsewhere=hub", "elsewhere"),
                                          ("nodes.mounts.tls.emptyDir.medium=Memory", "tls")])
def test_a_wrong_value_is_named(value, named):
    assert named in execute("helm", "template", CHART, "--set", value, status=1).stderr


def test_the_manifests_mend_those_of_the_last_release_in_place(namespace):
    for file in ("coordinator", "nodes"):
        old = execute("git", "show", f"{RELEASE_1_1}:deploy/kubernetes/{file}.yaml", cwd=ROOT).stdout
        namespace.shell("kubectl apply -f -", input=old)
    wait_for(lambda: "violates PodSecurity" in namespace.shell("kubectl get events").stdout)
    assert namespace.find("pods")["items"] == []
    assert namespace.shell("kubectl apply --warnings-as-errors -f deploy/kubernetes").stderr == ""
    assert {pod["status"]["qosClass"] for pod in namespace.await_pods(4)} == {"Burstable"}


def test_a_release_of_nodes_alone_dials_the_coordinator_elsewhere(namespace):
    namespace.shell("helm install east deploy/helm/esdacd --set coordinator.elsewhere=hub:7400,nodes.replicas=1,"
                    "nodes.storage.class=fast,image.pullSecrets={registry},image.tag=next")
    (pod,) = namespace.await_pods(1)
    (container,) = pod["spec"]["containers"]
    assert "--coordinator=hub:7400" in container["command"] and container["image"] == "esdacd:next"
    assert pod["spec"]["imagePullSecrets"] == [{"name": "registry"}]
    assert namespace.find("persistentvolumeclaim", "state-east-node-0")["spec"]["storageClassName"] == "fast"


def test_the_guide_gives_pods_that_fit_a_model_and_keep_it(namespace, image, request):
    guide = (ROOT / "docs/kubernetes.md").read_text()
    _, secrets, install, forward, _ = re.findall(r"^```sh\n(.*?)^```", guide, re.S | re.M)
    (namespace.folder / "values.yaml").write_text(re.search(r"^```yaml\n(.*?)^```", guide, re.S | re.M)[1])
    files = [shutil.copy(path, namespace.folder / f"esdacd-node-{i}.csv") for i, path in enumerate(HOSPITALS[:3])]
    # The guide's claim would need a storage driver.
    namespace.shell("kubectl create configmap rows" + "".join(f" --from-file={file}" for file in files))
    namespace.shell(secrets + install.rstrip() +
                    " --set nodes.mounts.rows.persistentVolumeClaim=null,nodes.mounts.rows.configMap.name=rows")
    declared = namespace.await_pods(4)
    pods = Pods(image, namespace.find, request.addfinalizer)
    containers = [pods.run(pod) for pod in declared]
    assert declared[0]["spec"]["containers"][0]["image"] == "esdacd:" + esdacd("--version").stdout.split()[1]

    def passes(probe, pod, container):
        (spec,) = pod["spec"]["containers"]
        port = next(each["containerPort"] for each in spec["ports"] if each["name"] == spec[probe]["httpGet"]["port"])
        try:
            return get(f"{pods.address(container)}:{port}{spec[probe]['httpGet']['path']}")[0] == 200
        except OSError:
            return False

    def await_probes():
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            wait_for(lambda: all(passes(probe, *each) for each in zip(declared, containers)), probe)

    def ask(*arguments):
        return json.loads(esdacd(*arguments, "--json", "--tls-dir", namespace.folder / "desk",
                                 "--coordinator", f"{pods.address(containers[0])}:7400").stdout)

    await_probes()
    assert f"service/{declared[0]['spec']['subdomain']} 7400" in forward
    job = ask("submit", "--expect-nodes=3", "--job", EXAMPLES / "hospitals.yaml")["id"]
    model = ask("result", job, "--wait")
    assert bits(model) == bits(fit(*files, "--job", EXAMPLES / "hospitals.yaml"))

    docker("stop", "--time", declared[0]["spec"]["terminationGracePeriodSeconds"], *containers)
    assert docker("inspect", "--format={{.State.ExitCode}}", *containers).split() == ["0"] * 4
    docker("start", *containers)
    await_probes()
    assert ask("result", job) == model
