import asyncio
import copy
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import pytest
from conftest import Node, eventually
from django.conf import settings
from django.contrib.auth.models import User
from django.core.checks import run_checks
from django.core.exceptions import ImproperlyConfigured
from django.test import AsyncClient, Client, override_settings

from seatkeeper import Pool

ENGINES = [
    f"django.contrib.sessions.backends.{name}" for name in ["db", "cache", "cached_db", "file", "signed_cookies"]
]
SIGNED_COOKIES = ENGINES[-1]


class Browser(Client):
    def log_in(self, name="alice", path="/login"):
        return self.post(path, {"username": name, "password": "password"}).status_code

    def text(self, path="/me"):
        return self.get(path).content.decode()

    def twin(self):
        twin = Browser()
        twin.cookies = copy.deepcopy(self.cookies)
        return twin


def logged_in(name="alice", **headers):
    browser = Browser(headers=headers)
    assert browser.log_in(name) == 302
    return browser


@contextmanager
def limit(node, sessions=1, action="reject", **more):
    with override_settings(
        SEATKEEPER={"ENDPOINTS": [node.address], "MAX_SESSIONS": sessions, "ON_LIMIT": action, **more}
    ):
        yield


@pytest.fixture(autouse=True)
def users():
    User.objects.all().delete()
    for key, name in enumerate(["alice", "bob"], 1):
        User.objects.create_superuser(name, password="password", pk=key)


@pytest.fixture(params=ENGINES, ids=lambda engine: engine.rsplit(".")[-1])
def engine(request, tmp_path):
    with override_settings(SESSION_ENGINE=request.param, SESSION_FILE_PATH=tmp_path):
        yield request.param


def usual_flows():
    browser, other, seen = Browser(), Browser(), []
    change = {"old_password": "password", "new_password1": "password", "new_password2": "password"}
    steps = [
        lambda: browser.get("/cart?item=tea"),
        lambda: browser.post("/login", {"username": "alice", "password": "password"}),
        lambda: browser.get("/public"),
        lambda: browser.get("/cart"),
        lambda: browser.post("/login", {"username": "alice", "password": "password"}),
        lambda: other.post("/admin/login/", {"username": "alice", "password": "password"}),
        lambda: browser.post("/password", change),
        lambda: browser.get("/me"),
        lambda: other.get("/me"),
        lambda: browser.post("/login", {"username": "bob", "password": "password"}),
        lambda: browser.get("/me"),
        lambda: browser.post("/sign-out"),
        lambda: browser.get("/me"),
    ]
    for step in steps:
        response = step()
        seen.append((response.status_code, response.content, dict(response.headers), sorted(response.cookies)))
        seen[-1][2].pop("Expires", None)
    return seen


def test_below_the_limit_a_browser_sees_what_it_sees_without_the_package(node, engine):
    without = usual_flows()
    with limit(node, 2):
        assert usual_flows() == without
    assert [step[1] for step in without[7:9]] == [b"alice", b"anonymous"]
    assert node.client.call("GET", "/v1/usage")["days"][-1]["logins"] == 3
    assert (node.count(1), node.count(2)) == (0, 0)


def test_a_refusal_shows_the_sessions_in_the_way_and_leaves_nobody_logged_in(node, engine):
    with limit(node):
        first, second = logged_in(user_agent="<b>Laptop</b>"), Browser()
        second.get("/cart?item=tea")
        refusal = second.post("/admin/login/", {"username": "alice", "password": "password"})
        assert refusal.status_code == 403 and b"&lt;b&gt;Laptop" in refusal.content
        assert (second.text(), second.text("/cart"), first.text()) == ("anonymous", "tea", "alice")
        first.get("/flush")
        assert second.log_in() == 302


def test_an_evicted_user_is_signed_out_and_told_why_once(node, engine):
    with limit(node, action="evict_oldest"):
        first, second = logged_in(), logged_in()
        assert [first.text(), first.text("/why"), first.text("/why")] == ["anonymous", "evicted", "None"]
        assert second.text() == "alice"


def test_async_views_are_limited_too(node):
    async def visit():
        first, second = AsyncClient(), AsyncClient()
        seen = [(await each.post("/async-login", {"username": "alice"})).status_code for each in [first, second]]
        seen += [(await each.get("/async-me")).content for each in [first, second]]
        node.client.revoke_all("1")
        return [*seen, (await first.get("/async-me")).content]

    with limit(node):
        assert asyncio.run(visit()) == [200, 403, b"alice", b"anonymous", b"anonymous"]


def test_parallel_requests_of_a_user_who_was_signed_in_take_one_seat(node, engine):
    laptop, phone, third = logged_in(), logged_in(), logged_in()
    phone.get("/cart?item=phone"), third.get("/cart?item=third")
    tabs, start = [Browser() for _ in range(4)], threading.Barrier(4)

    def visit(tab):
        tab.cookies = copy.deepcopy(laptop.cookies)
        start.wait()
        return tab.text()

    with limit(node, 2), ThreadPoolExecutor(4) as threads:
        assert phone.text() == "alice"
        assert list(threads.map(visit, tabs)) == ["alice"] * 4
        assert (node.count(1), phone.text(), third.text(), third.text("/why")) == (2, "alice", "anonymous", "refused")


@pytest.mark.parametrize("name", [ENGINES[0], SIGNED_COOKIES])
def test_a_session_is_never_taken_over_again_though_its_ending_is_forgotten(node, name):
    with override_settings(SESSION_ENGINE=name):
        before = logged_in()
        with limit(node):
            assert before.twin().text() == "alice"
            node.client.revoke_all("1")
            node.forget_endings()
            assert (before.twin().text(), node.count(1)) == ("anonymous", 0)


def test_a_new_password_frees_the_seats_of_the_sessions_that_it_ends(node):
    with limit(node, 2):
        own, _ = logged_in(), logged_in()
        own.post("/password", {"old_password": "password", "new_password1": "password", "new_password2": "password"})
        assert node.count(1) == 1
        logged_in()
        assert (own.text(), node.count(1)) == ("alice", 2)

        alice = User.objects.get(pk=1)
        alice.set_password("password")
        alice.save()
        assert node.count(1) == 0

        logged_in()
        disabled = User.objects.get(pk=1)
        disabled.set_unusable_password()
        disabled.save()
        assert node.count(1) == 0
        alice.save()

        logged_in(), logged_in()
        alice.set_password("password")
        User.objects.filter(pk=1).update(password=alice.password)
        assert (logged_in().text(), node.count(1)) == ("alice", 1)


def test_a_fallback_secret_key_keeps_the_seat(node):
    with limit(node, 2):
        browser = logged_in()
        with override_settings(SECRET_KEY="second", SECRET_KEY_FALLBACKS=["first"]):
            logged_in()
            assert browser.text() == "alice"
        with override_settings(SECRET_KEY="second"):
            assert Browser().log_in() == 403


def test_the_seat_follows_the_sessions_age_and_a_login_that_is_not_saved_keeps_none(node):
    with limit(node):
        logged_in("bob")
        Browser().get("/remember-me?status=500")
        assert Browser().get("/remember-me?status=200").status_code == 200
        assert (node.idle_timeout("1"), node.idle_timeout("2")) == (timedelta(minutes=10), timedelta(weeks=2))


def test_a_seat_ends_with_a_session_that_is_used_and_not_saved(node, skip_ahead):
    with limit(node):
        browser = logged_in()
        skip_ahead(timedelta(days=13))
        assert not browser.get("/me").cookies
        assert timedelta(days=1) <= node.idle_timeout("1") <= timedelta(days=1, hours=2)
        browser.get("/cart?item=tea")
        assert node.idle_timeout("1") == timedelta(weeks=2)


def test_an_outage_logs_nobody_out_and_a_logout_in_it_frees_its_seat_later(node):
    with limit(node):
        alice, bob, newcomer = logged_in(), logged_in("bob"), Browser()
        node.kill()
        assert (alice.get("/me").status_code, newcomer.log_in(), newcomer.text()) == (503, 503, "anonymous")
        assert bob.post("/sign-out").status_code == 302
        node.start()
        assert alice.text() == "alice"
        eventually(lambda: node.count(2) == 0)


def test_the_last_known_answer_is_given_only_if_it_is_asked_for(node, tmp_path):
    learner = Node(tmp_path / "learner", "--role=learner", f"--peers={node.peer_address}")
    try:
        with limit(learner, WHEN_UNAVAILABLE="last_known"):
            alice = logged_in()
            node.kill()
            assert Browser().log_in("bob") == 503
            assert alice.text() == "alice"
        with limit(learner):
            assert alice.get("/me").status_code == 503
    finally:
        learner.kill()


def test_the_page_of_devices_ends_only_the_users_own_sessions(node):
    with limit(node, 3):
        own, phone, tv, bob = logged_in(), logged_in(user_agent="Phone"), logged_in(), logged_in("bob")
        assert "Phone" in own.text("/devices/") and own.text("/devices/").count('name="handle"') == 2
        for handle in [node.client.sessions("2")[0].handle, "../?all=true", node.client.sessions("1")[1].handle]:
            assert own.post("/devices/", {"handle": handle}).status_code == 302
        assert [each.text() for each in [phone, tv, bob]] == ["anonymous", "alice", "bob"]
        own.post("/devices/", {"others": ""})
        assert (own.text(), tv.text()) == ("alice", "anonymous")


def test_callbacks_choose_the_principal_and_the_rules(node):
    def customize(request, user, login):
        login.policy, login.address, login.pool = "duo", request.META["REMOTE_ADDR"], Pool("acme", max_principals=1)
        login.tags.append("web")

    node.client.call("PUT", "/v1/policies/duo", {"max_sessions": 2, "on_limit": "reject"})
    with limit(node, CUSTOMIZE=customize, PRINCIPAL=User.get_username):
        logged_in(), logged_in()
        assert (Browser().log_in(), Browser().log_in("bob")) == (403, 403)
        seat = node.client.sessions("alice")[0]
        assert (seat.place, seat.pool, seat.tags) == ("127.0.0.1", "acme", ("web",))


def test_force_login_works_with_no_cluster_and_with_one(node):
    for context in [override_settings(), limit(node)]:
        with context:
            browser = Browser()
            browser.force_login(User.objects.get(pk=1))
            assert browser.text() == "alice"
            browser.logout()
    assert node.count(1) == 0


@pytest.mark.parametrize(
    ("given", "cure"),
    [
        (None, "Set SEATKEEPER"),
        ({"ENDPOINT": "a:1"}, "ENDPOINTS"),
        ({"ENDPOINTS": []}, "addresses of the nodes"),
        ({"ENDPOINTS": "localhost"}, "host:port"),
        ({"ENDPOINTS": "a:1", "MAX_SESSIONS": "3"}, "a number from 1"),
        ({"ENDPOINTS": "a:1", "ON_LIMIT": "kick"}, "evict_oldest"),
        ({"ENDPOINTS": "a:1", "ENABLED": "False"}, "True or False"),
        ({"ENDPOINTS": "a:1", "TOKEN_FILE": "/absent"}, "token file"),
        ({"ENDPOINTS": "a:1", "CUSTOMIZE": "no.such"}, "cannot be imported"),
    ],
)
def test_a_wrong_setting_fails_the_check_and_the_start(given, cure):
    with override_settings(SEATKEEPER=given):
        assert [cure in problem.msg for problem in run_checks() if problem.id.startswith("seatkeeper")] == [True]
        with pytest.raises(ImproperlyConfigured, match=cure):
            Browser().get("/me")


def test_a_check_names_middleware_that_is_missing_or_too_early():
    sessions, authentication, own, messages = settings.MIDDLEWARE
    for middleware, expected in [([authentication], "seatkeeper.E002"), ([own, authentication], "seatkeeper.E003")]:
        with override_settings(MIDDLEWARE=[sessions, *middleware, messages]):
            assert [problem.id for problem in run_checks()] == [expected]
