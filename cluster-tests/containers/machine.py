"""What a container engine gives its containers: a network, names and volumes. The containers are real, run by podman.

Everything is inside the network namespace that `run` has made, so no packet can leave it.
"""

import itertools
import json
import os
import signal
import subprocess
import threading
import time
from pathlib import Path

IMAGE = "localhost/seatkeeper:0.1.2"
USER = 65532
GATEWAY = "10.99.0.1"
PATIENCE = 120


def run(*command, check=True, **options):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, timeout=300, **options)
    assert not check or done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
    return done


def until(what, look):
    """Polls until `look` returns something true, and returns that."""
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.2)
    return found


class Machine:
    def __init__(self, directory: Path):
        self.directory = directory
        self.processes = []
        self.containers = []
        self.numbers = itertools.count(2)
        self.names = {}
        self.lock = threading.Lock()
        self.podman = ["podman", "--root", directory / "storage", "--runroot", directory / "run"]
        self.podman += ["--runtime=runc", "--cgroup-manager=cgroupfs", "--events-backend=none"]

        run("ip", "link", "set", "lo", "up")
        run("ip", "link", "add", "bridge0", "type", "bridge")
        run("ip", "address", "add", f"{GATEWAY}/16", "dev", "bridge0")
        run("ip", "link", "set", "bridge0", "up")
        (directory / "hosts").write_text("")
        self.dns = self.spawn(
            "dns",
            *["dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file=", "--user=root"],
            *["--no-resolv", "--no-hosts", "--address=/#/", f"--addn-hosts={directory / 'hosts'}"],
            *["--local=/cluster.local/", "--domain-needed", "--bind-interfaces", f"--listen-address={GATEWAY}"],
        )
        search = "apps.svc.cluster.local svc.cluster.local cluster.local"
        (directory / "resolv.conf").write_text(f"nameserver {GATEWAY}\nsearch {search}\noptions ndots:5\n")

    def spawn(self, name, *command):
        with open(self.directory / f"{name}.log", "ab") as log:
            self.processes.append(subprocess.Popen([str(part) for part in command], stdout=log, stderr=log))
        return self.processes[-1]

    def build_image(self, repository: Path, binary: Path):
        root = self.directory / "image-root"
        run(repository / "node/deploy/image-root", binary, root)
        context = [f"--build-context=root={root}", "--file", repository / "node/deploy/Containerfile"]
        # Only Docker's format of image holds a health check.
        run(*self.podman, "build", "--format=docker", "--pull=never", "--tag", IMAGE, *context, root)
        return json.loads(run(*self.podman, "image", "inspect", IMAGE).stdout)[0]

    def publish(self, name, addresses):
        with self.lock:
            if self.names.get(name) == addresses:
                return
            self.names[name] = addresses
            lines = (f"{address} {name}\n" for name, addresses in self.names.items() for address in addresses)
            (self.directory / "hosts").write_text("".join(lines))
            self.dns.send_signal(signal.SIGHUP)

    def close(self):
        for container in self.containers:
            container.remove()
        for process in reversed(self.processes):
            process.kill()
            process.wait()


class Container:
    """A container with an address that no earlier one has had."""

    def __init__(self, machine: Machine, label):
        self.machine = machine
        number = next(machine.numbers)
        self.name = f"{label}-{os.getpid()}-{number}"
        self.address = f"10.99.{number // 250}.{number % 250 + 1}"
        self.link = f"veth{number}"
        self.process = None
        machine.containers.append(self)
        run("ip", "netns", "add", self.name)
        run("ip", "link", "add", self.link, "type", "veth", "peer", "name", "eth0", "netns", self.name)
        run("ip", "link", "set", self.link, "master", "bridge0", "up")
        run("ip", "-n", self.name, "address", "add", f"{self.address}/16", "dev", "eth0")
        for link in ["lo", "eth0"]:
            run("ip", "-n", self.name, "link", "set", link, "up")

    def start(self, options, image, arguments):
        network = [f"--network=ns:/run/netns/{self.name}", "--no-hosts"]
        network += [f"--volume={self.machine.directory / 'resolv.conf'}:/etc/resolv.conf:ro"]
        limits = ["--ulimit=nofile=4096:4096", "--ulimit=nproc=4096:4096", "--read-only-tmpfs=false"]
        command = [*self.machine.podman, "run", "--rm", "--pull=never", f"--name={self.name}", *network, *limits]
        self.process = self.machine.spawn(self.name, *command, *options, image, *arguments)

    def execute(self, *command, check=True):
        return run(*self.machine.podman, "exec", self.name, *command, check=check)

    def is_healthy(self):
        return run(*self.machine.podman, "healthcheck", "run", self.name, check=False).returncode == 0

    def stop(self, grace):
        """Sends SIGTERM, and SIGKILL after `grace` seconds. Returns the exit code."""
        run(*self.machine.podman, "stop", f"--time={grace}", self.name, check=False)
        return self.process.wait(PATIENCE)

    def remove(self):
        if self.process and self.process.poll() is None:
            self.stop(0)
        run("ip", "link", "delete", self.link, check=False)
        run("ip", "netns", "delete", self.name, check=False)
