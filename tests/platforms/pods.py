"""Runs the container of a Kubernetes pod under Docker, as the pod declares it."""
import base64
import json
import re

from engine import docker, unique_name

UNITS = {"Ki": 2 ** 10, "Mi": 2 ** 20, "Gi": 2 ** 30}


class Pods:
    """`find(kind, name)` gives an object of the pods' namespace, and `cleanup` takes what is to be undone."""

    def __init__(self, image, find, cleanup):
        self.image, self.find, self.cleanup = image, find, cleanup
        self.network = unique_name()
        docker("network", "create", "--internal", self.network)
        cleanup(lambda: docker("network", "rm", self.network))

    def files(self, volume):
        """By path, with the mode that they all have."""
        def secret(name):
            return {key: base64.b64decode(text).decode() for key, text in self.find("secret", name)["data"].items()}
        if source := volume.get("secret"):
            return secret(source["secretName"]), source["defaultMode"]
        if source := volume.get("configMap"):
            return self.find("configmap", source["name"])["data"], source["defaultMode"]
        if source := volume.get("projected"):
            return {item["path"]: secret(part["secret"]["name"])[item["key"]]
                    for part in source["sources"] for item in part["secret"]["items"]}, source["defaultMode"]
        assert self.find("persistentvolumeclaim", volume["persistentVolumeClaim"]["claimName"])
        return {}, 0

    def make_volume(self, volume, group):
        """Owned by root, and open to the pod only through its fsGroup."""
        name = unique_name()
        docker("volume", "create", name)
        self.cleanup(lambda: docker("volume", "rm", name))
        files, mode = self.files(volume)
        script = "".join(f"echo {base64.b64encode(text.encode()).decode()} | base64 -d | "
                         f"install -D -m {mode:o} -g {group} /dev/stdin /volume/{path}\n"
                         for path, text in files.items())
        docker("run", "--rm", "-i", "--user=0", "--network=none", f"--volume={name}:/volume", self.image, "sh", "-e",
               input=script + f"chown 0:{group} /volume; chmod 2775 /volume")
        return name

    def run(self, pod):
        """Returns the name of the container."""
        spec, facts = pod["spec"], pod["metadata"]
        (container,), owner = spec["containers"], spec["securityContext"]
        limits, security = container["resources"]["limits"], container["securityContext"]
        variables = {each["name"]: facts[each["valueFrom"]["fieldRef"]["fieldPath"].removeprefix("metadata.")]
                     for each in container["env"]}
        program, *flags = (re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], word)
                           for word in container["command"])
        service = self.find("service", spec["subdomain"])
        assert service["spec"]["selector"].items() <= facts["labels"].items()
        volumes = {volume["name"]: self.make_volume(volume, owner["fsGroup"]) for volume in spec["volumes"]}
        name = unique_name()
        docker("run", "--detach", "--name", name, "--network", self.network, "--no-healthcheck",
               # The names that the cluster's DNS gives a pod behind a headless service.
               f"--network-alias={spec['subdomain']}",
               f"--network-alias={spec['hostname']}.{spec['subdomain']}.{facts['namespace']}",
               f"--user={owner['runAsUser']}:{owner['runAsGroup']}", f"--group-add={owner['fsGroup']}",
               f"--read-only={json.dumps(security['readOnlyRootFilesystem'])}",
               f"--security-opt=no-new-privileges={json.dumps(not security['allowPrivilegeEscalation'])}",
               *(f"--cap-drop={each}" for each in security["capabilities"]["drop"]),
               f"--memory={int(limits['memory'][:-2]) * UNITS[limits['memory'][-2:]]}",
               *(f"--env={key}={value}" for key, value in variables.items()),
               *(f"--mount=source={volumes[mount['name']]},target={mount['mountPath']},volume-nocopy,"
                 f"readonly={json.dumps(mount.get('readOnly', False))}" for mount in container["volumeMounts"]),
               "--entrypoint", program, self.image, *flags)
        self.cleanup(lambda: docker("rm", "--force", name))
        return name

    def address(self, container):
        return json.loads(docker("inspect", container))[0]["NetworkSettings"]["Networks"][self.network]["IPAddress"]
