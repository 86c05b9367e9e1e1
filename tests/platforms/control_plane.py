"""Kubernetes on loopback, with no kubelet: it admits objects and makes pods, and nothing runs them."""
import json
import subprocess
from contextlib import ExitStack, contextmanager

from engine import free_port
from harness import execute, wait_for

TOKEN = "only-for-this-test"


@contextmanager
def control_plane(folder):
    """Yields the path of an administrator's kubeconfig."""
    store, peers, port = f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", free_port()
    config, key, users = folder / "kubeconfig", folder / "accounts.key", folder / "users.csv"
    execute("openssl", "genrsa", "-out", key, 2048)
    users.write_text(f"{TOKEN},admin,1,system:masters\n")
    config.touch(0o600)
    config.write_text(json.dumps({
        "apiVersion": "v1", "kind": "Config", "current-context": "test",
        "clusters": [{"name": "test", "cluster": {"server": f"https://127.0.0.1:{port}",
                                                  "certificate-authority": str(folder / "apiserver.crt")}}],
        "users": [{"name": "admin", "user": {"token": TOKEN}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}]}))

    with ExitStack() as stack:
        def start(program, *flags):
            log = stack.enter_context((folder / f"{program}.log").open("w"))
            process = stack.enter_context(subprocess.Popen([program, *flags], stdout=log, stderr=log))
            stack.callback(process.kill)

        start("etcd", f"--data-dir={folder}/etcd", "--unsafe-no-fsync", f"--listen-client-urls={store}",
              f"--advertise-client-urls={store}", f"--listen-peer-urls={peers}",
              f"--initial-advertise-peer-urls={peers}", f"--initial-cluster=default={peers}")
        start("kube-apiserver", f"--etcd-servers={store}", "--bind-address=127.0.0.1", f"--secure-port={port}",
              "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none", f"--cert-dir={folder}",
              f"--token-auth-file={users}", "--authorization-mode=RBAC", "--service-cluster-ip-range=10.0.0.0/24",
              "--service-account-issuer=test", f"--service-account-key-file={key}",
              f"--service-account-signing-key-file={key}")
        wait_for(lambda: execute("kubectl", f"--kubeconfig={config}", f"--cache-dir={folder}/cache", "get",
                                 "--raw=/readyz", status=None).stdout == "ok", "the API server")
        start("kube-controller-manager", f"--kubeconfig={config}", "--secure-port=0", "--leader-elect=false",
              "--controllers=statefulset,serviceaccount")
        yield config
