"""Each framework with the package, with a table in PostgreSQL, and with no limit. See scripts/bench-frameworks."""

import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from deployment import Browser, Deployment, eventually, free_port, race

LIMITS = ["package", "table", "none"]
ROUNDS, SECONDS, CONNECTIONS, SESSIONS = 5, 2, 16, 100
# wrk sends the requests of many sessions in turn.
SCRIPT = """
local requests, at = {}, 0
function init(arguments)
  for cookie in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("GET", "/me", { Cookie = cookie }) end
end
function request()
  at = at % #requests + 1
  return requests[at]
end
"""


def start_postgres(site):
    """It has its defaults, but for more connections. It will not run as root."""
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"))
    data, user = site.enter_context(tempfile.TemporaryDirectory()), "postgres" if os.geteuid() == 0 else None
    if user:
        shutil.chown(data, user)
    init = [programs / "initdb", "--auth=trust", "--username=postgres", data]
    subprocess.run(init, user=user, cwd=data, check=True, stdout=subprocess.DEVNULL)
    os.environ.update(PGHOST="127.0.0.1", PGPORT=str(free_port()), PGUSER="postgres", PGSSLMODE="disable")
    command = [programs / "postgres", "-D", data, "-k", data, "-h", "127.0.0.1", "-N", "300"]
    server = site.spawn(command, cwd=data, user=user, stderr=subprocess.DEVNULL)
    # Its workers leave its process group, so it has to stop them itself.
    site.callback(lambda: (server.send_signal(signal.SIGQUIT), server.wait()))
    schema = "CREATE TABLE seats (id text PRIMARY KEY, name text); CREATE INDEX ON seats (name)"
    eventually(lambda: subprocess.run([programs / "psql", "-c", schema], capture_output=True).returncode == 0)


def requests_per_second(site, port):
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "-s", site.home / "script.lua"]
    command += [f"http://127.0.0.1:{port}", "--", site.home / f"{port}.cookies"]
    report = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    assert "Non-2xx" not in report, report
    return float(re.search(r"Requests/sec:\s+(\S+)", report)[1])


def log_sessions_in(site, port, limit):
    browsers = [Browser(port) for _ in range(SESSIONS)]
    for at, browser in enumerate(browsers):
        assert browser.log_in(f"{limit}-{at}") == 200
    (site.home / f"{port}.cookies").write_text("".join(browser.cookie_header() + "\n" for browser in browsers))


def summary(values, digits=0):
    return "{:,.{d}f} ({:,.{d}f} to {:,.{d}f})".format(statistics.median(values), min(values), max(values), d=digits)


def measure(site, kind):
    site.start_nodes()
    start_postgres(site)
    (site.home / "script.lua").write_text(SCRIPT)
    ports = {limit: site.start_apps(kind, limit) for limit in LIMITS}
    admitted = {limit: [len(race(ports[limit], f"{limit}-racer-{at}")[0]) for at in range(ROUNDS)] for limit in LIMITS}
    for limit in LIMITS:
        log_sessions_in(site, ports[limit][0], limit)
        requests_per_second(site, ports[limit][0])
    rounds = [{limit: requests_per_second(site, ports[limit][0]) for limit in LIMITS} for _ in range(ROUNDS)]
    for limit in LIMITS:
        rates = [each[limit] for each in rounds]
        print(f"{kind}, {limit}: {summary(rates)} requests a second; of 30 racing logins {summary(admitted[limit])}")
    print(
        f"{kind}, the package over the table: {summary([each['package'] / each['table'] for each in rounds], 2)}",
        flush=True,
    )


if __name__ == "__main__":
    for kind in sys.argv[1:] or ["django-wsgi", "fastapi", "express"]:
        with tempfile.TemporaryDirectory() as home, Deployment(home) as site:
            measure(site, kind)
