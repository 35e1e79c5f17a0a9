import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from typing import Annotated

import pytest
from conftest import eventually
from fastapi import Depends, FastAPI, Request, WebSocket
from fastapi.testclient import TestClient
from starlette.middleware.sessions import SessionMiddleware
from starlette.requests import HTTPConnection
from starlette.websockets import WebSocketDisconnect

from seatkeeper import Login, SettingsError
from seatkeeper.starlette import Seat, SeatMiddleware, Seats, TokenSeats


def site(node, on_limit="reject", max_age=3600, **options):
    """With no node it is the app before it had the package. A token here is its claims as JSON."""
    seats = Seats(node.address, max_sessions=1, on_limit=on_limit, **options) if node else Seats(enabled=False)
    tokens, app = TokenSeats(seats), FastAPI()
    if node or options:
        app.add_middleware(SeatMiddleware, seats=seats, user=lambda connection: connection.session.get("user"))
    app.add_middleware(SessionMiddleware, secret_key="secret", max_age=max_age)

    async def token_seat(connection: HTTPConnection):
        return await tokens.require(connection, json.loads(connection.headers["token"]))

    @app.post("/login")
    async def login(request: Request, name: str, fails: bool = False):
        await seats.log_in(request, name)
        request.session.clear()
        request.session["user"] = name
        assert not fails

    @app.post("/old-login")
    def old_login(request: Request, name: str):
        request.session["user"] = name

    @app.post("/logout")
    def logout(request: Request):
        request.session.clear()

    @app.post("/password")
    async def password(request: Request):
        return await seats.log_out_others(request)

    @app.get("/me")
    def me(seat: Annotated[Seat, Depends(seats.require)]):
        return seat.principal

    @app.get("/why")
    def why(request: Request):
        return seats.why_ended(request)

    @app.post("/token")
    async def token(request: Request, name: str):
        return await tokens.grant(request, name)

    @app.get("/api")
    def api(seat: Annotated[Seat, Depends(token_seat)]):
        return seat.principal

    @app.delete("/api")
    async def revoke(seat: Annotated[Seat, Depends(token_seat)]):
        await tokens.revoke(seat)

    for path, dependency in [("/socket", seats.require), ("/token-socket", token_seat)]:

        @app.websocket(path, dependencies=[Depends(dependency)])
        async def socket(websocket: WebSocket):
            await websocket.accept()
            async for text in websocket.iter_text():
                await websocket.send_text(text)

    return app


def browser(app, name=None, cookies=None):
    client = TestClient(app, cookies=cookies, raise_server_exceptions=False)
    if name:
        assert client.post(f"/login?name={name}").status_code == 200
    return client


def me(client):
    response = client.get("/me")
    return response.json() if response.status_code == 200 else response.status_code


def with_token(app, claims, method="GET"):
    return browser(app).request(method, "/api", headers={"token": json.dumps(claims)}).status_code


def test_a_refusal_leaves_nobody_logged_in_until_a_seat_is_free(node):
    app = site(node)
    first, second = browser(app, "alice"), browser(app)
    assert (second.post("/login?name=alice").status_code, me(second), me(first)) == (403, 401, "alice")
    assert first.post("/login?name=alice").status_code == 200
    (seat,) = node.client.sessions("alice")
    assert seat.expires_at - seat.last_seen_at == timedelta(hours=1)
    first.post("/login?name=bob")
    assert (second.post("/login?name=alice").status_code, me(first)) == (200, "bob")


def test_an_evicted_or_logged_out_cookie_cannot_be_replayed(node):
    app = site(node, "evict_oldest")
    first, second = browser(app, "alice"), browser(app, "alice")
    assert (me(first), first.get("/why").json(), first.get("/why").json()) == (401, "evicted", None)
    copied = dict(second.cookies)
    second.post("/logout")
    assert me(browser(app, cookies=copied)) == 401


def test_a_seat_ends_with_a_cookie_that_is_used_and_not_saved(node, skip_ahead):
    alice = browser(site(node), "alice")
    skip_ahead(timedelta(minutes=50))
    assert "set-cookie" not in alice.get("/me").headers
    assert timedelta(minutes=10) <= node.idle_timeout("alice") <= timedelta(minutes=17)
    alice.post("/old-login?name=alice")
    assert node.idle_timeout("alice") == timedelta(hours=1)


def test_a_login_that_fails_after_its_seat_keeps_none(node):
    assert browser(site(node)).post("/login?name=alice&fails=true").status_code == 500
    eventually(lambda: node.count("alice") == 0)


def test_a_user_who_was_signed_in_is_taken_over_once_even_by_parallel_requests(node):
    before = browser(site(None))
    before.post("/old-login?name=alice")
    app, cookies = site(node), dict(before.cookies)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda _: me(browser(app, cookies=cookies)), range(4))) == ["alice"] * 4
    assert node.client.revoke_all("alice") == 1
    node.forget_endings()
    assert (me(browser(app, cookies=cookies)), node.count("alice")) == (401, 0)


def test_a_new_password_signs_the_other_browsers_out(node):
    app = site(node, "allow")
    own, other = browser(app, "alice"), browser(app, "alice")
    assert (own.post("/password").json(), me(own), me(other)) == (1, "alice", 401)


def test_an_outage_logs_nobody_out_and_a_logout_in_it_frees_its_seat_later(node):
    app = site(node)
    alice, bob, claims = browser(app, "alice"), browser(app, "bob"), browser(app).post("/token?name=carol").json()
    with alice.websocket_connect("/socket") as socket:
        node.kill()
        assert socket.receive()["code"] == 1013
    assert (me(alice), browser(app).post("/login?name=dave").status_code, with_token(app, claims)) == (503, 503, 503)
    assert bob.post("/logout").status_code == 200
    node.start()
    assert me(alice) == "alice"
    eventually(lambda: node.count("bob") == 0)


def test_an_open_socket_keeps_its_seat_in_use_and_closes_when_that_ends(node):
    async def customize(connection, login):
        login.idle_timeout = timedelta(seconds=4)

    app = site(node, customize=customize)
    alice, token = browser(app, "alice"), {"token": json.dumps({"sub": "bob", "sid": "tv", "auth_time": time.time()})}
    with (
        alice.websocket_connect("/socket") as own,
        browser(app).websocket_connect("/token-socket", headers=token) as bobs,
    ):
        node.client.admit(Login("idle", "idle", idle_timeout=timedelta(seconds=6)))
        eventually(lambda: node.count("idle") == 0)
        assert node.client.revoke_everything() == 2
        assert (own.receive()["code"], bobs.receive()["code"]) == (1008, 1008)
    with pytest.raises(WebSocketDisconnect), alice.websocket_connect("/socket"):
        pass


def test_a_token_of_the_apps_own_has_the_seat_of_its_grant(node):
    app = site(node)
    claims = browser(app).post("/token?name=alice").json()
    assert (with_token(app, claims), browser(app).post("/token?name=alice").status_code) == (200, 403)
    assert (with_token(app, claims, "DELETE"), with_token(app, claims)) == (200, 401)
    assert with_token(app, {**claims, "seatkeeper_grant": "never granted"}) == 401


def test_another_issuers_family_has_one_seat_and_never_comes_back(node):
    app = site(node, "evict_oldest")
    phone = {"iss": "idp", "sub": "alice", "sid": "phone", "auth_time": time.time() - 5}
    assert [with_token(app, {**phone, "jti": refresh}) for refresh in "ab"] == [200, 200]
    assert with_token(site(node), {**phone, "sid": "tv"}) == 403
    assert (with_token(app, {**phone, "sid": "tv"}), with_token(app, phone)) == (200, 401)
    node.forget_endings()
    assert with_token(app, {**phone, "iat": time.time() + 5}) == 401
    assert with_token(app, {**phone, "sid": "new", "auth_time": time.time() + 5}) == 200
    assert with_token(app, {"sub": "alice"}) == 401


def test_with_the_limit_off_an_apps_tests_need_no_node():
    app = site(None, enabled=False)
    assert [me(browser(app, "alice")), me(browser(app, "alice")), me(browser(app))] == ["alice", "alice", 401]


def test_middleware_in_the_wrong_order_fails_the_start():
    app = FastAPI()
    app.add_middleware(SessionMiddleware, secret_key="secret")
    app.add_middleware(SeatMiddleware, seats=Seats("127.0.0.1:1"), user=lambda connection: None)
    with pytest.raises(SettingsError, match="SessionMiddleware after it"), TestClient(app):
        pass
