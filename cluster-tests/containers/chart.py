"""Installs the chart under the restricted pod security level, and puts it through what a platform does."""

import base64
import json
import random
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from kubernetes import CORE, NAMESPACE, Kubernetes, http
from machine import run, until

NAME = "seatkeeper"
MAX_LOGINS = 5_000


class Release:
    def __init__(self, kubernetes: Kubernetes, chart):
        self.kubernetes = kubernetes
        self.chart = chart
        self.values = {}
        self.admitted = []

    def helm(self, values, *flags, check=True):
        settings = [f"--set={key}={value}" for key, value in (self.values | values).items()]
        return run("helm", "upgrade", "--install", NAME, self.chart, *settings, *flags, check=check)

    def upgrade(self, values):
        self.helm(values)
        self.values |= values
        self.settle()

    def refuses(self, values, reason):
        refused = self.helm(values, check=False)
        assert refused.returncode != 0 and reason in refused.stderr, refused

    def pods(self):
        return self.kubernetes.endpoints(self.kubernetes.call("GET", f"{CORE}/services/{NAME}"))

    def settle(self):
        def is_rolled_out():
            assert not self.kubernetes.failures
            found = self.kubernetes.call("GET", f"/apis/apps/v1/namespaces/{NAMESPACE}/statefulsets/{NAME}")
            wanted, status = found["spec"]["replicas"], found["status"]
            counts = [status.get(count) for count in ["replicas", "readyReplicas", "updatedReplicas"]]
            is_current = status.get("observedGeneration") == found["metadata"]["generation"]
            return is_current and counts == [wanted] * 3 and len(self.pods()) == wanted

        until("the pods are rolled out", is_rolled_out)

    def call(self, pod, path, body=None, token="app-token"):
        token = self.kubernetes.secret(NAME)[token].split()[0]
        return http("POST" if body else "GET", pod.url() + path, body, token)

    def status(self):
        """As the chart's notes say to get it."""
        return json.loads(self.pods()[0].container.execute("seatkeeper", "status", "--json").stdout)

    def voters(self):
        return [member["name"] for member in self.status()["members"] if member["role"] == "voter"]

    @contextmanager
    def no_login_fails(self):
        """Logs in through the Service meanwhile."""
        done = threading.Event()

        def log_in():
            for count in range(MAX_LOGINS):
                if done.wait(0.1):
                    return count
                name = f"user-{len(self.admitted)}"
                answer = self.call(random.choice(self.pods()), "/v1/sessions", {"principal": name, "session_id": name})
                assert answer[0] == 201, answer
                self.admitted.append(name)
            raise AssertionError("the step took too long")

        with ThreadPoolExecutor(1) as pool:
            logins = pool.submit(log_in)
            try:
                yield
                time.sleep(1)
            finally:
                done.set()
            assert logins.result() > 0

    def require_exact(self):
        """No login is lost on any pod, and a limit of 3 admits 3 across them."""
        pods, principal = self.pods(), f"racer-{time.monotonic_ns()}"
        for pod in pods:
            status, page = self.call(pod, "/v1/principals?prefix=user-&limit=1000", token="admin-token")
            found = {one["principal"] for one in page["principals"]}
            while page["next"]:
                _, page = self.call(pod, f"/v1/principals?prefix=user-&after={page['next']}", token="admin-token")
                found |= {one["principal"] for one in page["principals"]}
            assert status == 200 and found == set(self.admitted), f"{pod.name} lacks {set(self.admitted) - found}"

        def race(number):
            login = {"principal": principal, "session_id": f"{principal}-{number}", "max_sessions": 3}
            return self.call(pods[number % len(pods)], "/v1/sessions", login | {"on_limit": "reject"})[0]

        with ThreadPoolExecutor(12) as pool:
            assert sorted(pool.map(race, range(12))) == [201] * 3 + [409] * 9


def founding(release: Release):
    release.refuses({"replicas": 2}, "at least 3")
    release.refuses({"settings.peers": "x:1"}, "peers")
    release.upgrade({})
    assert release.status()["failure_tolerance"] == 1


def rolling_update(release: Release):
    secrets, before = release.kubernetes.secret(NAME), release.pods()
    with release.no_login_fails():
        release.upgrade({"settings.log_format": "json", "settings.snapshot_every": 1_000_000})
    assert not set(before) & set(release.pods())
    assert release.kubernetes.secret(NAME) == secrets
    release.refuses({"clusterName": "other"}, "clusterName cannot change")


def every_address_changes_at_once(release: Release):
    before = release.pods()
    for pod in before:
        pod.is_crashing = True
    until("the pods are gone", lambda: all(pod.is_gone for pod in before))
    release.settle()
    assert not {pod.container.address for pod in before} & {pod.container.address for pod in release.pods()}


def three_to_five_to_three(release: Release):
    first = set(release.pods())
    with release.no_login_fails():
        release.upgrade({"replicas": 5})
        assert first < set(release.pods()), "scaling has restarted a pod"
        release.pods()[0].container.execute("seatkeeper", "settings", "--voters", "5")
        until("all five vote", lambda: len(release.voters()) == 5)
        release.upgrade({"replicas": 3})
    assert release.voters() == [f"{NAME}-{ordinal}" for ordinal in range(3)]
    assert release.status()["failure_tolerance"] == 1
    release.pods()[0].container.execute("seatkeeper", "settings", "--voters", "3")


def scaling_down_waits_for_the_first_three(release: Release):
    release.upgrade({"replicas": 4})
    (pod,) = (pod for pod in release.pods() if pod.name == f"{NAME}-1")
    run("ip", "link", "set", pod.container.link, "nomaster")
    until("the pod is not ready", lambda: not pod.is_ready)
    release.refuses({"replicas": 3}, f"{pod.name} is not ready")
    pod.is_crashing = True
    until("the pod is gone", lambda: pod.is_gone)
    release.settle()
    release.upgrade({"replicas": 3})


def lost_volume(release: Release):
    (pod,) = (pod for pod in release.pods() if pod.name == f"{NAME}-0")
    claim = f"{CORE}/persistentvolumeclaims/data-{pod.name}"
    lost = release.kubernetes.call("GET", claim)["metadata"]["uid"]
    with release.no_login_fails():
        run("kubectl", "delete", "pvc", f"data-{pod.name}", "--wait=false")
        run("kubectl", "delete", "pod", pod.name)
        release.settle()
    assert release.kubernetes.call("GET", claim)["metadata"]["uid"] != lost
    until("its vote is back", lambda: release.status()["failure_tolerance"] == 1)


def a_deployment_embeds_learners(release: Release):
    """The chart's own pod stands in for the app, with the manual's variables in place of its arguments."""
    manual = (release.chart.parents[2] / "docs/guides/kubernetes-embedding.md").read_text()
    variables = manual.split("```yaml\n")[1].split("```")[0]
    (running, *_), labels = release.pods(), {"app": "shop"}
    token = {"name": "SEATKEEPER_ADMIN_TOKEN_FILE", "value": "/secrets/admin-token"}
    container = running.template | {"args": ["serve"], "env": [token]}
    volumes = [{"name": "data", "emptyDir": {}}, {"name": "secrets", "secret": {"secretName": NAME}}]
    pod = {key: running.spec["spec"][key] for key in ["securityContext", "automountServiceAccountToken"]}
    template = {"metadata": {"labels": labels}, "spec": pod | {"containers": [container], "volumes": volumes}}
    spec = {"replicas": 0, "selector": {"matchLabels": labels}, "template": template}
    deployments = f"/apis/apps/v1/namespaces/{NAMESPACE}/deployments"
    release.kubernetes.call("POST", deployments, {"metadata": {"name": "shop"}, "spec": spec})
    head = "spec:\n replicas: 2\n template:\n  spec:\n   containers:\n   - name: seatkeeper\n"
    run("kubectl", "patch", "deployment", "shop", "--patch", head + textwrap.indent(variables, " " * 5))

    def learners():
        return {member["name"] for member in release.status()["members"] if member["name"].startswith("shop-")}

    with release.no_login_fails():
        run("kubectl", "rollout", "status", "deployment/shop")
        first = learners()
        run("kubectl", "rollout", "restart", "deployment/shop")
        run("kubectl", "rollout", "status", "deployment/shop")
        until("the first learners have left", lambda: not learners() & first)
        assert len(first) == len(learners()) == 2
        run("kubectl", "delete", "deployment", "shop")
        until("all learners have left", lambda: not learners())


def cluster_secret_changes(release: Release):
    old, pods = release.kubernetes.secret(NAME)["cluster-secret"], release.pods()
    with release.no_login_fails():
        for step, text in enumerate([f"{old}\nnew", f"new\n{old}", "new"], start=1):
            data = {"cluster-secret": base64.b64encode(text.encode()).decode()}
            release.kubernetes.call("PATCH", f"{CORE}/secrets/{NAME}", {"data": data})
            for pod in pods:
                log = release.kubernetes.machine.directory / f"{pod.container.name}.log"
                until("it is taken up", lambda: log.read_text().count("reloaded `cluster_secret`") == step)
    release.upgrade({})
    assert release.kubernetes.secret(NAME)["cluster-secret"] == "new"


def tls_is_turned_on(release: Release):
    ca, key, cert = (release.kubernetes.machine.directory / name for name in ["ca.crt", "tls.key", "tls.crt"])
    new_key = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "90"]
    run(*new_key, "-subj", "/CN=authority", "-keyout", f"{ca}.key", "-out", ca)
    names = f"subjectAltName=DNS:*.{NAME}-peers.{NAMESPACE}.svc.cluster.local,DNS:{NAME}.{NAMESPACE}.svc"
    issuer = ["-CA", ca, "-CAkey", f"{ca}.key", "-addext", "basicConstraints=CA:FALSE", "-addext", names]
    run(*new_key, "-subj", "/CN=node", "-keyout", key, "-out", cert, *issuer)
    run("kubectl", "create", "secret", "generic", "tls", *(f"--from-file={file}" for file in [ca, key, cert]))

    release.refuses({"tls.peer.secretName": "tls"}, "in one step")
    with release.no_login_fails():
        release.upgrade({"tls.peer.secretName": "tls", "tls.peer.optional": "true", "tls.api.secretName": "tls"})
        assert len(release.status()["warnings"]) == 1
        release.upgrade({"tls.peer.optional": "false"})
    status = release.status()
    assert (status["warnings"], len(status["certificates"])) == ([], 3), status


def scheduled_backup(release: Release):
    # Helm waits until the backups' claim is bound, and must not have to wait for the first backup.
    release.helm({"backup.enabled": "true", "backup.schedule": "0 0 29 2 *"}, "--wait", "--timeout=100s")
    # Another pull policy changes the pod of the job that binds the claim, as an upgrade of the image does.
    backups = {"backup.enabled": "true", "backup.schedule": "* * * * *", "networkPolicy.enabled": "true"}
    release.upgrade(backups | {"image.pullPolicy": "Never"})
    claim = release.kubernetes.call("GET", f"{CORE}/persistentvolumeclaims/{NAME}-backup")
    volume = release.kubernetes.machine.directory / claim["metadata"]["uid"]
    return until("a backup is saved", lambda: list(volume.glob("seatkeeper-*.backup")))[0].name


def restore(release: Release, backup):
    """Follows the manual's steps."""
    run("kubectl", "scale", "statefulset", NAME, "--replicas=0")
    run("kubectl", "wait", "--for=delete", "pods", "--selector=app.kubernetes.io/component=node", "--timeout=100s")
    run("kubectl", "delete", "pvc", *(f"data-{NAME}-{ordinal}" for ordinal in range(5)))
    manifest = (release.chart.parent / "restore.yaml").read_text().replace("BACKUP-FILE", backup)
    run("kubectl", "apply", "--filename=-", input=manifest)
    run("kubectl", "wait", "--for=jsonpath={.status.phase}=Succeeded", "pod/seatkeeper-restore", "--timeout=100s")
    run("kubectl", "delete", "pod", "seatkeeper-restore", "--force")
    run("kubectl", "scale", "statefulset", NAME, "--replicas=3")
    release.settle()
    until("all three vote", lambda: len(release.voters()) == 3)


STEPS = [
    founding,
    rolling_update,
    every_address_changes_at_once,
    three_to_five_to_three,
    scaling_down_waits_for_the_first_three,
    lost_volume,
    a_deployment_embeds_learners,
    cluster_secret_changes,
    tls_is_turned_on,
]


def test(machine, repository):
    kubernetes = Kubernetes(machine)
    release, clusters = Release(kubernetes, repository / "node/deploy/chart"), set()
    try:
        for step in STEPS:
            step(release)
            release.require_exact()
            clusters.add(release.status()["cluster_id"])
            assert len(clusters) == 1 and not kubernetes.failures
            print(f"chart: {step.__name__} passed, with {len(release.admitted)} logins so far", flush=True)
        restore(release, scheduled_backup(release))
        release.require_exact()
        assert release.status()["cluster_id"] not in clusters
        print("chart: a scheduled backup was restored as a new cluster, with every login", flush=True)
    finally:
        kubernetes.is_closed = True
