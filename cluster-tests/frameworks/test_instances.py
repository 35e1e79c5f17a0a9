"""Each kind of app on three instances, beside three nodes."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from deployment import SERVERS, Browser, Deployment, race

from seatkeeper import Client


@pytest.mark.parametrize("kind", SERVERS)
def test_the_limit_is_exact_and_a_kill_of_the_leader_fails_no_request(kind, tmp_path):
    with Deployment(tmp_path) as site, ThreadPoolExecutor(3) as threads:
        site.start_nodes()
        ports, admin = site.start_apps(kind), Client(site.endpoints())
        inside, statuses = race(ports, "alice")
        assert (len(inside), sorted(statuses)) == (3, [200] * 3 + [403] * 27)

        is_done = threading.Event()

        def browse(browser):
            seen = {browser.me()}
            while not is_done.is_set():
                seen.add(browser.me())
            return seen

        browsing = threads.map(browse, inside)
        try:
            site.kill(site.nodes[site.leader()])
            bobs, statuses = race(ports, "bob")
        finally:
            is_done.set()
        assert (list(browsing), len(bobs), set(statuses)) == ([{"alice"}] * 3, 3, {200, 403})

        newcomer = Browser(ports[0])
        assert newcomer.log_in("alice") == 403
        inside[0].send("POST", "/logout")
        assert (inside[0].me(), newcomer.log_in("alice")) == (401, 200)

        assert newcomer.send("POST", "/password")[0] == 200
        assert [Browser(port).log_in("alice") for port in ports] == [200, 200, 403]
        assert [browser.me() for browser in [newcomer, *inside[1:]]] == ["alice", 401, 401]

        assert admin.revoke_everything() == 6
        assert [browser.me() for browser in [newcomer, *bobs]] == [401] * 4

    logs = "".join(log.read_text() for log in tmp_path.glob("*.log"))
    assert not re.search(r"(?<![\w/.-])[\w-]{43}(?![\w/.-])", logs), "a seat's id is in a log"
