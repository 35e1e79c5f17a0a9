"""The code of each guide, run in a new directory, on packages that were built and installed as the guide says."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from deployment import HERE, Browser, Deployment, eventually, free_port
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

ROOT = HERE.parent.parent
FORM = {"content_type": "application/x-www-form-urlencoded"}


def run(*command, cwd, **variables):
    subprocess.run(command, cwd=cwd, env={**os.environ, **variables}, check=True, timeout=240)


def write_code(page, directory, endpoint):
    """A block's first line is a comment that names its file. It is added to that file."""
    text = (ROOT / "docs/guides" / page).read_text()
    blocks = re.findall(r"^```(?:python|js)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    assert blocks
    for block in blocks:
        with open(directory / re.match(r"(?:#|//) (\S+)\n", block)[1], "a") as file:
            file.write("\n" + block.replace("127.0.0.1:7100", endpoint))


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Both come from the last commit. The directory comes before any other copy of the package."""
    home = tmp_path_factory.mktemp("installed")
    url = f"git+file://{ROOT}#subdirectory=node/python"
    run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", url, cwd=home)
    run(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target=site", *home.glob("*.whl"), cwd=home)
    return {"PYTHONPATH": str(home / "site")}


def test_django(installed, seatkeeper_node, tmp_path):
    run(sys.executable, "-m", "django", "startproject", "mysite", ".", cwd=tmp_path)
    write_code("django.md", tmp_path, seatkeeper_node)
    manage, port = [sys.executable, "manage.py"], free_port()
    run(*manage, "migrate", cwd=tmp_path, **installed)
    user = ["createsuperuser", "--no-input", "--username=alice", "--email=alice@example.com"]
    run(*manage, *user, cwd=tmp_path, DJANGO_SUPERUSER_PASSWORD="password", **installed)
    run(
        sys.executable,
        "-m",
        "pytest",
        "--quiet",
        "test_limit.py",
        cwd=tmp_path,
        DJANGO_SETTINGS_MODULE="mysite.settings",
        **installed,
    )

    def log_in(browser):
        eventually(lambda: browser.send("GET", "/admin/login/"))
        form = f"username=alice&password=password&csrfmiddlewaretoken={browser.cookies['csrftoken']}"
        return browser.send("POST", "/admin/login/", form, user_agent="Laptop", **FORM)

    with Deployment(tmp_path) as site:
        site.spawn([*manage, "runserver", "--noreload", str(port)], cwd=tmp_path, env={**os.environ, **installed})
        browsers = [Browser(port) for _ in range(4)]
        answers = [log_in(browser) for browser in browsers]
        assert [status for status, _ in answers] == [302, 302, 302, 403] and answers[3][1].count("Laptop") == 3
        assert "This device" in browsers[0].send("GET", "/devices/")[1]


def test_fastapi(installed, seatkeeper_node, tmp_path):
    write_code("fastapi.md", tmp_path, seatkeeper_node)
    port = free_port()
    with Deployment(tmp_path) as site:
        site.spawn(
            [sys.executable, "-m", "uvicorn", f"--port={port}", "app:app"],
            cwd=tmp_path,
            env={**os.environ, **installed},
        )
        eventually(lambda: Browser(port).me() == 401)
        follow_the_guide(port, '"alice"')


def test_express(seatkeeper_node, tmp_path):
    run("git", "clone", "--quiet", ROOT, "clone", cwd=tmp_path)
    package = tmp_path / "clone/node/js"
    run("npm", "ci", "--silent", cwd=package)
    run("npm", "pack", "--silent", cwd=package)
    app = tmp_path / "app"
    app.mkdir()
    libraries = ["express@5", "express-session", "passport", "passport-local", "ws", "jsonwebtoken", "express-jwt"]
    run("npm", "install", "--silent", "--prefix", ".", *package.glob("*.tgz"), *libraries, cwd=app)
    shutil.rmtree(package)
    write_code("express.md", app, seatkeeper_node)
    run("node", "--test", "limit.test.mjs", cwd=app)
    port = free_port()
    with Deployment(tmp_path) as site:
        site.spawn(["node", "app.mjs"], cwd=app, env={**os.environ, "PORT": str(port)})
        eventually(lambda: Browser(port).me() == 401)
        follow_the_guide(port, "alice")


def follow_the_guide(port, name):
    browsers = [Browser(port) for _ in range(4)]
    statuses = [browser.send("POST", "/login", "username=alice&password=password", **FORM)[0] for browser in browsers]
    assert (statuses, browsers[0].me(), browsers[3].me()) == ([200, 200, 200, 403], name, 401)

    with connect(f"ws://127.0.0.1:{port}/socket", additional_headers={"Cookie": browsers[0].cookie_header()}) as socket:
        assert socket.recv(40) == "hello"
        browsers[0].send("POST", "/logout")
        with pytest.raises(ConnectionClosed, match="1008"):
            socket.recv(40)

    grants = [Browser(port).send("POST", "/token", "username=bob&password=password", **FORM) for _ in range(4)]
    assert [status for status, _ in grants] == [200, 200, 200, 403]
    assert Browser(port).send("GET", "/api", authorization="Bearer " + grants[0][1].strip('"'))[1].strip('"') == "bob"
