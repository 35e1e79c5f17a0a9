"""Real nodes, and a Django project. `SEATKEEPER_BINARY` names the node's program."""

import os
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import django
import pytest
from django.conf import settings
from django.core.management import call_command

from seatkeeper import Client, SeatkeeperError

DATABASE = tempfile.NamedTemporaryFile(suffix=".sqlite3")
APPS = ["admin", "auth", "contenttypes", "sessions", "messages"]
PROCESSORS = ["django.template.context_processors.request"] + [
    f"django.contrib.{app}.context_processors.{app}" for app in ["auth", "messages"]
]
settings.configure(
    SECRET_KEY="first",
    ALLOWED_HOSTS=["testserver"],
    ROOT_URLCONF="django_site",
    LOGIN_REDIRECT_URL="/me",
    LOGOUT_REDIRECT_URL="/me",
    STATIC_URL="/static/",
    INSTALLED_APPS=[f"django.contrib.{app}" for app in APPS] + ["seatkeeper.django"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
        "seatkeeper.django.SeatMiddleware",
        "django.contrib.messages.middleware.MessageMiddleware",
    ],
    TEMPLATES=[
        {
            "BACKEND": "django.template.backends.django.DjangoTemplates",
            "APP_DIRS": True,
            "OPTIONS": {"context_processors": PROCESSORS},
        }
    ],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": DATABASE.name}},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    SEATKEEPER={"ENABLED": False},
)
django.setup()
call_command("migrate", verbosity=0)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def eventually(condition):
    deadline = time.monotonic() + 40
    while True:
        try:
            if condition():
                return
        except SeatkeeperError:
            pass
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)


class Node:
    """A node that a test can kill, and start again on its data."""

    def __init__(self, data_dir, *flags):
        self.address, self.peer_address = free_address(), free_address()
        self.command = [os.environ["SEATKEEPER_BINARY"], "serve", f"--data-dir={data_dir}", "--log-level=error"]
        self.command += [f"--listen={self.address}", f"--peer-listen={self.peer_address}", *flags]
        self.client = Client(self.address)
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command)
        eventually(lambda: self.client.sessions("nobody") == [])

    def kill(self):
        self.process.kill()
        self.process.wait()

    def count(self, principal):
        return len(self.client.sessions(str(principal)))

    def idle_timeout(self, principal):
        (seat,) = self.client.sessions(principal)
        return seat.expires_at - seat.last_seen_at

    def forget_endings(self):
        """At its bound in bytes a cluster forgets endings early, as it otherwise does after a day."""
        self.client.logout("oldest")
        self.client.call("PATCH", "/v1/settings", {"max_state_bytes": "1MiB"})
        ids = iter(range(100_000))
        with ThreadPoolExecutor(32) as threads:
            while self.client.check("oldest").reason != "unknown":
                list(threads.map(self.client.logout, [f"filler-{next(ids)}" for _ in range(1000)]))
        self.client.call("PATCH", "/v1/settings", {"max_state_bytes": "unlimited"})


@pytest.fixture
def skip_ahead(monkeypatch):
    """Moves the app's clock, and not the node's."""
    now = time.time
    return lambda span: monkeypatch.setattr(time, "time", lambda: now() + span.total_seconds())


@pytest.fixture
def node(tmp_path):
    started = Node(tmp_path / "node")
    yield started
    started.kill()
