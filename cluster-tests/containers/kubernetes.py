"""A real API server and real controllers, with a small stand-in for the scheduler, the kubelet and the cluster's DNS."""

import base64
import json
import os
import re
import secrets
import ssl
import threading
import time
import traceback
import urllib.error
import urllib.request
from collections import defaultdict

from machine import GATEWAY, Container, Machine, run, until

NAMESPACE = "apps"
CORE = f"/api/v1/namespaces/{NAMESPACE}"
CONTROLLERS = "statefulset,deployment,replicaset,serviceaccount,garbagecollector,job,cronjob,pvc-protection,disruption"
# The kubelet does not verify the certificate of a pod that it probes, and the API server makes its own.
UNVERIFIED = ssl._create_unverified_context()
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=UNVERIFIED))


def http(method, url, body=None, token=None, content_type="application/json", timeout=10):
    """Returns the status and the body. The status is 0 if there was no answer."""
    headers = {"Content-Type": content_type} | ({"Authorization": f"Bearer {token}"} if token else {})
    request = urllib.request.Request(url, None if body is None else json.dumps(body).encode(), headers, method=method)
    try:
        with DIRECT.open(request, timeout=timeout) as response:
            status, text = response.status, response.read()
    except urllib.error.HTTPError as refusal:
        status, text = refusal.code, refusal.read()
    except OSError as why:
        return 0, str(why)
    return status, json.loads(text) if text.startswith(b"{") else text.decode()


class Kubernetes:
    def __init__(self, machine: Machine):
        self.machine = machine
        self.token = secrets.token_hex()
        self.pods = {}
        self.failures = []
        self.is_closed = False
        # A name's lock is held while its container exists, as a volume is attached to one pod at a time.
        self.turns = defaultdict(threading.Lock)
        self.start_control_plane(machine.directory)
        restricted = {"pod-security.kubernetes.io/enforce": "restricted"}
        self.call("POST", "/api/v1/namespaces", {"metadata": {"name": NAMESPACE, "labels": restricted}})
        self.guarded(self.run_pods)

    def start_control_plane(self, directory):
        key, config = directory / "service-accounts.key", directory / "kubeconfig"
        run("openssl", "genrsa", "-out", key, "2048")
        (directory / "tokens").write_text(f"{self.token},admin,1,system:masters\n")
        cluster = {"server": "https://127.0.0.1:6443", "insecure-skip-tls-verify": True}
        context = {"cluster": "test", "user": "admin", "namespace": NAMESPACE}
        settings = {
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "admin", "user": {"token": self.token}}],
            "contexts": [{"name": "test", "context": context}],
        }
        config.write_text(json.dumps({"apiVersion": "v1", "kind": "Config", "current-context": "test"} | settings))
        config.chmod(0o600)
        os.environ["KUBECONFIG"] = str(config)
        self.machine.spawn("etcd", "etcd", f"--data-dir={directory / 'etcd'}")
        self.machine.spawn(
            "apiserver",
            *["kube-apiserver", "--etcd-servers=http://127.0.0.1:2379", f"--cert-dir={directory / 'certificates'}"],
            *[
                "--bind-address=127.0.0.1",
                f"--advertise-address={GATEWAY}",
                f"--token-auth-file={directory / 'tokens'}",
            ],
            *[f"--service-account-key-file={key}", f"--service-account-signing-key-file={key}"],
            *["--service-account-issuer=test", "--service-cluster-ip-range=10.98.0.0/24"],
        )
        until("the API server is ready", lambda: self.try_call("GET", "/readyz")[0] == 200)
        flags = [f"--kubeconfig={config}", f"--controllers={CONTROLLERS}", "--leader-elect=false", "--secure-port=0"]
        self.machine.spawn("controllers", "kube-controller-manager", *flags)

    def try_call(self, method, path, body=None):
        kind = "application/merge-patch+json" if method == "PATCH" else "application/json"
        return http(method, f"https://127.0.0.1:6443{path}", body, self.token, kind)

    def call(self, method, path, body=None):
        status, answer = self.try_call(method, path, body)
        assert 200 <= status < 300, f"{method} {path}: {answer}"
        return answer

    def secret(self, name):
        data = self.call("GET", f"{CORE}/secrets/{name}")["data"]
        return {key: base64.b64decode(value).decode() for key, value in data.items()}

    def bind(self, name):
        """As with most storage classes, a claim is bound only when a pod first mounts it."""
        path = f"{CORE}/persistentvolumeclaims/{name}"
        claim = self.call("GET", path)
        if claim["status"]["phase"] != "Bound":
            self.call("PATCH", f"{path}/status", {"status": {"phase": "Bound"}})
        return claim

    def guarded(self, work):
        def report_failure():
            try:
                work()
            except Exception:
                if not self.is_closed:
                    self.failures.append(traceback.format_exc())
                    print(self.failures[-1], flush=True)

        threading.Thread(target=report_failure, daemon=True).start()

    def run_pods(self):
        while not self.is_closed:
            listed = {spec["metadata"]["uid"]: spec for spec in self.call("GET", f"{CORE}/pods")["items"]}
            for uid, spec in listed.items():
                if uid not in self.pods:
                    self.pods[uid] = Pod(self, spec)
                    self.guarded(self.pods[uid].live)
            for uid, pod in self.pods.items():
                pod.is_deleted = uid not in listed or "deletionTimestamp" in listed[uid]["metadata"]
            for service in self.call("GET", f"{CORE}/services")["items"]:
                self.publish(service)
            time.sleep(0.3)

    def endpoints(self, service):
        """The pods that a Service leads to."""
        spec = service["spec"]
        pods = [pod for pod in list(self.pods.values()) if pod.container and not pod.is_gone]
        pods = [pod for pod in pods if spec["selector"].items() <= pod.spec["metadata"]["labels"].items()]
        return [pod for pod in pods if spec.get("publishNotReadyAddresses") or (pod.is_ready and not pod.is_deleted)]

    def publish(self, service):
        """With no kube-proxy, an ordinary Service's name leads straight to its pods too."""
        name = f"{service['metadata']['name']}.{NAMESPACE}.svc.cluster.local"
        pods = self.endpoints(service)
        self.machine.publish(name, [pod.container.address for pod in pods])
        for host in {pod.name for pod in list(self.pods.values()) if pod.subdomain == service["metadata"]["name"]}:
            self.machine.publish(f"{host}.{name}", [pod.container.address for pod in pods if pod.name == host])


class Pod:
    def __init__(self, kubernetes: Kubernetes, spec):
        self.kubernetes = kubernetes
        self.spec = spec
        self.name = spec["metadata"]["name"]
        self.subdomain = spec["spec"].get("subdomain")
        (self.template,) = spec["spec"]["containers"]
        self.container = None
        self.is_ready = self.is_deleted = self.is_gone = self.is_crashing = False

    def live(self):
        binding = {"metadata": {"name": self.name}, "target": {"kind": "Node", "name": "test"}}
        self.kubernetes.try_call("POST", f"{CORE}/pods/{self.name}/binding", binding)
        with self.kubernetes.turns[self.name]:
            self.container = Container(self.kubernetes.machine, self.name)
            self.start()
            if self.spec["spec"]["restartPolicy"] == "Never":
                self.report("Succeeded" if self.container.process.wait() == 0 else "Failed")
            else:
                self.supervise()
                self.terminate()
            self.is_gone = True
            self.container.remove()

    def start(self):
        fields, environment = {"metadata.name": self.name, "status.podIP": self.container.address}, {}

        def expand(text):
            return re.sub(r"\$\((\w+)\)", lambda name: environment[name[1]], text)

        for variable in self.template.get("env", []):
            field = variable.get("valueFrom", {}).get("fieldRef", {}).get("fieldPath")
            environment[variable["name"]] = fields[field] if field else expand(variable["value"])
        arguments = [expand(argument) for argument in self.template["args"]]
        pod, own = self.spec["spec"]["securityContext"], self.template["securityContext"]
        options = [f"--user={pod['runAsUser']}:{pod['runAsGroup']}", f"--read-only={own['readOnlyRootFilesystem']}"]
        options += [f"--cap-drop={name}" for name in own["capabilities"]["drop"]] + ["--no-healthcheck"]
        options += [] if own["allowPrivilegeEscalation"] else ["--security-opt=no-new-privileges"]
        options += [f"--env={name}={value}" for name, value in environment.items()]
        volumes = self.write_volumes()
        for mount in self.template["volumeMounts"]:
            options.append(
                f"--volume={volumes[mount['name']]}:{mount['mountPath']}:{'ro' if mount.get('readOnly') else 'rw'}"
            )
        self.container.start(options, self.template["image"], arguments)

    def write_volumes(self):
        """As the kubelet does, it gives the files to root and the pod's fsGroup, and keeps Secrets up to date."""
        paths, group = {}, self.spec["spec"]["securityContext"]["fsGroup"]
        for volume in self.spec["spec"]["volumes"]:
            claim, secret = volume.get("persistentVolumeClaim"), volume.get("secret")
            # A claim that is deleted and made again has another uid, and so an empty directory.
            owner = self.kubernetes.bind(claim["claimName"]) if claim else self.spec
            paths[volume["name"]] = path = (
                self.kubernetes.machine.directory / f"{owner['metadata']['uid']}{'' if claim else volume['name']}"
            )
            path.mkdir(exist_ok=True)
            os.chown(path, 0, group)
            path.chmod(0o2770)
            for key, text in self.kubernetes.secret(secret["secretName"]).items() if secret else []:
                if "items" not in secret or key in [item["key"] for item in secret["items"]]:
                    (path / ".staged").write_text(text)
                    (path / ".staged").chmod(secret["defaultMode"])
                    (path / ".staged").replace(path / key)
        return paths

    def url(self, probe="readinessProbe"):
        get = self.template[probe]["httpGet"]
        (port,) = (port["containerPort"] for port in self.template["ports"] if port["name"] == get["port"])
        return f"{get['scheme'].lower()}://{self.container.address}:{port}"

    def passes(self, probe):
        settings = self.template[probe]
        return http("GET", self.url(probe) + settings["httpGet"]["path"], timeout=settings["timeoutSeconds"])[0] == 200

    def supervise(self):
        has_started, failed_readiness, failed_liveness = False, 0, 0
        self.report("Running")
        while not self.is_deleted and not self.is_crashing:
            assert self.container.process.poll() is None, f"{self.container.name} has exited"
            has_started = has_started or self.passes("startupProbe")
            if has_started:
                failed_liveness = 0 if self.passes("livenessProbe") else failed_liveness + 1
                assert failed_liveness < self.template["livenessProbe"]["failureThreshold"], f"{self.name} is not alive"
                failed_readiness = 0 if self.passes("readinessProbe") else failed_readiness + 1
                was_ready = self.is_ready
                self.is_ready = failed_readiness < (
                    self.template["readinessProbe"]["failureThreshold"] if was_ready else 1
                )
                if self.is_ready != was_ready:
                    self.report("Running")
            time.sleep(self.template["readinessProbe" if has_started else "startupProbe"]["periodSeconds"])
            if not self.is_deleted:
                self.write_volumes()

    def terminate(self):
        if self.is_crashing:
            self.container.stop(0)
        else:
            time.sleep(self.template["lifecycle"]["preStop"]["sleep"]["seconds"])
            code = self.container.stop(self.spec["spec"]["terminationGracePeriodSeconds"])
            assert code == 0, f"{self.container.name} answered SIGTERM with {code}"
        at_once = {"gracePeriodSeconds": 0, "preconditions": {"uid": self.spec["metadata"]["uid"]}}
        self.kubernetes.try_call("DELETE", f"{CORE}/pods/{self.name}", at_once)

    def report(self, phase):
        ready = {"type": "Ready", "status": str(self.is_ready), "lastTransitionTime": "2000-01-01T00:00:00Z"}
        self.kubernetes.try_call(
            "PATCH", f"{CORE}/pods/{self.name}/status", {"status": {"phase": phase, "conditions": [ready]}}
        )
