import asyncio
import http.server
import inspect
import json
import os
import threading
from contextlib import contextmanager

import pytest
import trustme
from conftest import eventually, free_address

from seatkeeper import (
    Active,
    AsyncClient,
    Client,
    Ended,
    Login,
    Refused,
    SeatkeeperError,
    UnavailableError,
    Unknown,
    handle_of,
)
from seatkeeper.testing import temporary_node


@pytest.fixture(params=[Client, AsyncClient])
def connect(request):
    """Makes either client, with methods that block. Each call of the async one runs in a new loop."""

    class Blocking:
        def __init__(self, *arguments, **options):
            self.client = request.param(*arguments, **options)

        def __getattr__(self, name):
            def call(*arguments, **options):
                result = getattr(self.client, name)(*arguments, **options)
                return asyncio.run(result) if inspect.iscoroutine(result) else result

            return call

    return Blocking


@contextmanager
def fake_node(status, body):
    """With no status it reads a request and then hangs up. It gives its address, and the methods that it has seen."""
    seen = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def answer(self):
            seen.append(self.command)
            self.rfile.read(int(self.headers.get("content-length", 0)))
            if status is not None:
                self.send_response(status)
                self.end_headers()
                self.wfile.write(json.dumps(body).encode())

        do_POST = do_DELETE = answer

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"127.0.0.1:{server.server_port}", seen
        finally:
            server.shutdown()


def test_the_calls_work_past_a_dead_endpoint(connect, seatkeeper_node):
    client, name = connect([free_address(), f"http://{seatkeeper_node}/"]), "zoë & co+/?"
    first = client.admit(Login(name, "first", max_sessions=1, tags=["key"])).session
    assert client.admit(Login(name, "second", max_sessions=1, on_limit="reject")) == Refused("sessions", 1, (first,))
    assert isinstance(client.check("first"), Active) and isinstance(client.check("never"), Unknown)
    assert [seat.handle for seat in client.sessions(name)] == [handle_of("first")]
    assert (client.revoke("bob", first.handle), client.revoke_tagged("key")) == (False, 1)
    assert client.check("first") == Ended("revoked")
    with pytest.raises(SeatkeeperError, match="policy"):
        client.admit(Login(name, "third", policy="absent"))


def test_only_what_is_safe_is_sent_again(connect, node):
    node.client.admit(Login("alice", "id"))
    with fake_node(None, None) as (silent, seen):
        assert isinstance(connect([silent, node.address]).check("id"), Active)
        with pytest.raises(UnavailableError):
            connect([silent, node.address]).revoke_all("alice")
    assert (seen, node.count("alice")) == (["POST", "DELETE"], 1)
    assert connect([free_address(), node.address]).revoke_all("alice") == 1


def test_unknown_fields_and_words_are_read_and_never_pass(connect):
    for status, body, expected in [
        (410, {"code": "session_ended", "reason": "teleported", "new": [1]}, Ended("teleported")),
        (200, {"session": {"state": "suspended"}}, Ended("ended")),
    ]:
        with fake_node(status, body) as (address, _):
            assert connect(address).check("id") == expected
    for status, body in [(200, ["not", "ours"]), (404, {"message": "no such page"})]:
        with fake_node(status, body) as (address, _), pytest.raises(SeatkeeperError):
            connect(address).check("id")


def test_tls_and_a_token_file_that_changes_work_and_no_secret_is_shown(connect, tmp_path):
    authority, pem, ca, token = trustme.CA(), tmp_path / "node.pem", tmp_path / "ca.pem", tmp_path / "token"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.cert_pem.write_to_path(ca)
    token.write_text("wrong-secret\n")
    with temporary_node(f"--tls-cert={pem}", f"--tls-key={pem}", "--admin-token=right-secret") as address:
        client = connect(address, token_file=token, ca_file=ca)
        with pytest.raises(SeatkeeperError) as denied:
            client.check("id-secret")
        token.write_text("right-secret\n", encoding="utf-16")
        eventually(lambda: client.sessions("alice") == [])
        with pytest.raises(UnavailableError) as untrusted:
            connect(f"https://{address}", token="right-secret").check("id-secret")
    assert denied.value.code == "unauthorized"
    assert "-secret" not in repr([denied.value, untrusted.value, Login("alice", "id-secret")])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_processes_that_share_a_client_through_a_fork_get_their_own_answers(connect, node):
    client = connect(node.address)
    client.check("opens a connection")

    def gets_own_answers(name):
        return all(client.admit(Login(name, f"{name}-{at}")).session.principal == name for at in range(50))

    child = os.fork()
    if child == 0:
        code = 1
        try:
            code = 0 if gets_own_answers("child") else 1
        finally:
            os._exit(code)
    assert gets_own_answers("parent")
    assert os.waitpid(child, 0)[1] == 0
