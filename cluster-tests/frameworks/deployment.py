"""Three nodes, and instances of an app, as real processes. `SEATKEEPER_BINARY` names the node's program."""

import http.client
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

HERE = Path(__file__).parent
PYTHON = [sys.executable, "-B", "-m"]
SERVERS = {
    "django-wsgi": [*PYTHON, "gunicorn", "--preload", "--workers=2", "--bind=127.0.0.1:{port}", "django_app:wsgi"],
    "django-asgi": [*PYTHON, "uvicorn", "--no-access-log", "--port={port}", "django_app:asgi"],
    "fastapi": [*PYTHON, "uvicorn", "--no-access-log", "--port={port}", "fastapi_app:app"],
    "express": ["node", "express_app.cjs"],
}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition):
    deadline = time.monotonic() + 120
    while True:
        with suppress(OSError):
            if result := condition():
                return result
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.1)


class Browser:
    def __init__(self, port):
        self.port, self.cookies = port, {}

    def cookie_header(self):
        return "; ".join(f"{name}={value}" for name, value in self.cookies.items())

    def send(self, method, path, body=None, **headers):
        """Returns the status and the body."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            headers = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request(method, path, body, {"Cookie": self.cookie_header(), **headers})
            response = connection.getresponse()
            for line in response.headers.get_all("Set-Cookie", []):
                name, value = line.split(";")[0].split("=", 1)
                self.cookies[name] = value
            return response.status, response.read().decode()
        finally:
            connection.close()

    def log_in(self, name):
        return self.send("POST", f"/login?name={name}")[0]

    def me(self):
        status, text = self.send("GET", "/me")
        return text if status == 200 else status


class Deployment(ExitStack):
    """Leaving it kills every process that it has started."""

    def __init__(self, home):
        super().__init__()
        self.home, self.nodes = Path(home), {}

    def spawn(self, command, cwd=HERE, **options):
        process = subprocess.Popen(command, cwd=cwd, start_new_session=True, **options)
        self.callback(self.kill, process)
        return process

    @staticmethod
    def kill(process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def start_nodes(self):
        peers = [f"127.0.0.1:{free_port()}" for _ in range(3)]
        for at, peer in enumerate(peers):
            port = free_port()
            flags = [f"--data-dir={self.home / str(at)}", f"--listen=127.0.0.1:{port}", f"--peer-listen={peer}"]
            command = [os.environ["SEATKEEPER_BINARY"], "serve", "--log-level=error", f"--peers={','.join(peers)}"]
            self.nodes[port] = self.spawn(command + flags)
        for port in self.nodes:
            eventually(lambda port=port: Browser(port).send("GET", "/readyz")[0] == 200)

    def leader(self):
        def leads(port):
            return "\nseatkeeper_is_leader 1" in Browser(port).send("GET", "/metrics")[1]

        return eventually(lambda: next(filter(leads, self.nodes), None))

    def endpoints(self):
        """The leader comes first, so that killing it also makes every client fail over."""
        leader = self.leader()
        return ",".join(f"127.0.0.1:{port}" for port in sorted(self.nodes, key=lambda port: port != leader))

    def start_apps(self, kind, limit="package"):
        """Returns the ports of three instances."""
        variables = {**os.environ, "LIMIT": limit, "ENDPOINTS": self.endpoints(), "SQLITE": str(self.home / "sqlite")}
        if kind.startswith("django"):
            subprocess.run([sys.executable, "-B", "django_app.py"], cwd=HERE, env=variables, check=True)
        ports = [free_port() for _ in range(3)]
        for port in ports:
            command = [part.format(port=port) for part in SERVERS[kind]]
            with open(self.home / f"{port}.log", "w") as log:
                self.spawn(command, env={**variables, "PORT": str(port)}, stdout=log, stderr=log)
        for port in ports:
            eventually(lambda port=port: Browser(port).me() == 401)
        return ports


def race(ports, name):
    """Sends thirty logins of one user at once. Returns the browsers that are then logged in, and every status."""
    browsers, start = [Browser(ports[at % len(ports)]) for at in range(30)], threading.Barrier(30)

    def log_in(browser):
        start.wait()
        return browser.log_in(name)

    with ThreadPoolExecutor(30) as threads:
        statuses = list(threads.map(log_in, browsers))
    return [browser for browser in browsers if browser.me() == name], statuses
