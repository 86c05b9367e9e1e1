"""Deployment files, as far as they can be tried without their platform."""
import os
import re
import shutil

import yaml

from harness import BIN, EXAMPLES, ROOT, execute, get


def to_two_digits(text):
    return " ".join(re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.2g}", text).split())


def test_the_compose_file_is_what_its_generator_writes():
    assert execute(ROOT / "deploy/compose.sh").stdout == (ROOT / "docker-compose.yml").read_text()
    assert len(yaml.safe_load(execute(ROOT / "deploy/compose.sh", 12).stdout)["services"]) == 14


def test_the_kubernetes_commands_secrets_and_probes_fit_together(cluster, issue, tmp_path):
    probes = []
    for role, file in (("coordinator", "coordinator.yaml"), ("node", "nodes.yaml")):
        service, group = yaml.safe_load_all((ROOT / "deploy/kubernetes" / file).read_text())
        template = group["spec"]["template"]
        assert service["spec"]["selector"] == template["metadata"]["labels"]
        assert service["metadata"]["name"] == group["spec"]["serviceName"]
        (container,), (volume,) = template["spec"]["containers"], template["spec"]["volumes"]
        tls = issue(role, volume["secret"]["secretName"]) if "secret" in volume else tmp_path / "projected"
        for source in volume.get("projected", {}).get("sources", []):
            secret = issue(role, source["secret"]["name"])
            for item in source["secret"]["items"]:
                (tls / item["path"]).parent.mkdir(parents=True, exist_ok=True)
                (tls / item["path"]).symlink_to(secret / item["key"])
        for replica in range(group["spec"]["replicas"]):
            program, *flags = (word.replace("$(POD)", f"{group['metadata']['name']}-{replica}")
                               .replace("=/tls", f"={tls}") for word in container["command"])
            # Only the addresses differ from those in a pod.
            flags = [flag for flag in flags if not flag.startswith(("--listen", "--advertise", "--coordinator"))]
            if role == "coordinator":
                daemon = cluster.start(0, *flags).coordinator
            else:
                daemon = cluster.add_node(*flags, "--http=127.0.0.1:0")
            probes += [daemon.http + container[kind]["httpGet"]["path"] for kind in ("livenessProbe", "readinessProbe")]
    cluster.client_flags = ["--tls-dir", issue("analyst", "desk")]
    assert cluster.result(cluster.submit())["rows"] == 450
    assert [get(probe)[0] for probe in probes] == [200] * 8


def test_the_study_page_shows_what_its_commands_print(tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    printed, shown = "", 0
    for kind, block in re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/study.md").read_text(), re.S | re.M):
        if kind == "sh":
            done = execute("sh", "-ec", block, cwd=tmp_path / "examples",
                           env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"})
            printed = done.stdout + done.stderr
        else:
            shown += 1
            assert to_two_digits(block) in to_two_digits(printed)
    assert shown == 8


def test_the_readme_shows_what_its_first_command_prints():
    command, shown = re.findall(r"^```\w+\n(.*?)^```", (ROOT / "README.md").read_text(), re.S | re.M)[:2]
    done = execute("sh", "-ec", command, cwd=EXAMPLES, env=os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"})
    assert to_two_digits(shown) in to_two_digits(done.stdout)
