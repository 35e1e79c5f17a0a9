"""Checks each request's seat."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .. import _seats
from .._ageing import Renewal
from .._nodes import LOG
from ..errors import SeatkeeperError, SettingsError, UnavailableError
from ..model import Login, Unknown
from .denials import TRY_AGAIN_LATER, SeatRefused
from .seats import VISIT_KEY, Seat, Seats, Visit
from .sockets import WatchedSocket

# These are Starlette's default, and how long a browser may keep a cookie that has no age.
DEFAULT_COOKIE_AGE = timedelta(days=14)
LONGEST_COOKIE_AGE = timedelta(days=400)
WRONG_ORDER = "SeatMiddleware needs the session. Call add_middleware for it first, and for SessionMiddleware after it."


class SeatMiddleware:
    """Signs out a user whose seat has ended. It must be inside `SessionMiddleware`, so add it first.

    `user` returns the id of the session's user, or None. An app that has only bearer tokens leaves it out.
    """

    def __init__(self, app: ASGIApp, seats: Seats, user: Callable[[HTTPConnection], object] | None = None) -> None:
        self.app = app
        self._seats = seats
        self._user = user

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._start(scope, receive, send)
            return
        connection = HTTPConnection(scope)
        options = _session_options(scope)
        visit = scope[VISIT_KEY] = Visit(_cookie_age(options), self._user)
        if self._user is not None:
            try:
                await self._enforce(connection, visit, options.get("session_cookie", "session"))
            except UnavailableError as error:
                visit.is_outage = True
                # A logout needs no check, and so works in an outage.
                if scope["type"] != "http" or not self._seats.settings.is_logout_path(_route_path(scope)):
                    await _answer_unavailable(error, scope, receive, send)
                    return
        if scope["type"] == "websocket":
            await WatchedSocket(self._seats, visit, receive, send).serve(self.app, scope)
        else:
            await self._serve_request(connection, visit, receive, send)

    async def _start(self, scope: Scope, receive: Receive, send: Send) -> None:
        classes = [entry.cls for entry in getattr(scope.get("app"), "user_middleware", ())]
        if self._user is not None and type(self) in classes:
            inner = classes[classes.index(type(self)) :]
            if any(_is_session_middleware(each) for each in inner):
                # A server takes an exception here to mean that the app has no start-up, and goes on.
                await receive()
                await send({"type": "lifespan.startup.failed", "message": WRONG_ORDER})
                raise SettingsError(WRONG_ORDER)
        await self.app(scope, receive, send)

    async def _serve_request(self, connection: HTTPConnection, visit: Visit, receive: Receive, send: Send) -> None:
        has_begun = False

        async def settle_and_send(message: Message) -> None:
            nonlocal has_begun
            if message["type"] == "http.response.start":
                has_begun = True
                await self._settle(connection, visit)
            await send(message)

        try:
            await self.app(connection.scope, receive, settle_and_send)
        except UnavailableError as error:
            if has_begun:
                raise
            await _answer_unavailable(error, connection.scope, receive, settle_and_send)
        finally:
            # The browser never gets the cookie, so nobody could use the seat or free it.
            if not has_begun and visit.is_new_login and visit.seat is not None:
                self._seats.free_later(visit.seat.id)

    async def _enforce(self, connection: HTTPConnection, visit: Visit, cookie_name: str) -> None:
        if "session" not in connection.scope:
            raise SettingsError(WRONG_ORDER)
        # This reads it as a plain dict, which does not add "Vary: Cookie" to the response.
        session = connection.scope["session"]
        marker = dict.get(session, _seats.SEAT_KEY)
        if marker is not None:
            visit.seat = Seat(marker["principal"], marker["id"])
            visit.renewal = Renewal(**marker["renewal"]) if marker["renewal"] else None
            reason = await self._seats.why_not_active(visit.seat.id, visit)
            if reason is not None:
                _sign_out(connection, visit, reason)
        elif session and (user := visit.user_of(connection)) is not None:
            await self._take_over(connection, visit, user, connection.cookies.get(cookie_name))

    async def _take_over(self, connection: HTTPConnection, visit: Visit, user: str, cookie: str | None) -> None:
        """A user who was signed in before the package was added gets a seat now."""
        if cookie is None:
            raise SettingsError("The session's cookie was not found. Add SessionMiddleware to the app itself.")
        login = Login(user, _seats.takeover_id(cookie), idle_timeout=visit.cookie_age)
        reason = await self._admit_once(connection, login) if self._seats.settings.enabled else None
        if reason is not None:
            _sign_out(connection, visit, reason)
            return
        visit.hold(connection, login)

    async def _admit_once(self, connection: HTTPConnection, login: Login) -> str | None:
        """Returns why the session gets no seat, if it gets none."""
        max_age = _session_options(connection.scope).get("max_age", DEFAULT_COOKIE_AGE.total_seconds())
        valid_for = LONGEST_COOKIE_AGE if max_age is None else timedelta(seconds=max_age)
        record = _seats.takeover_record(login.session_id, valid_for)
        if not isinstance(await self._seats.client.check(record.session_id), Unknown):
            return await self._seats.why_not_active(login.session_id)
        try:
            await self._seats.admit(connection, login)
            await self._seats.client.admit(record)
        except SeatRefused:
            return "refused"
        except SeatkeeperError as error:
            if error.code != "session_ended":
                raise
            return "ended"
        return None

    async def _settle(self, connection: HTTPConnection, visit: Visit) -> None:
        """Frees the seat if the app has cleared the session or changed its user."""
        seat = visit.seat
        if seat is None:
            return
        session = connection.scope["session"]
        # Earlier versions of Starlette save every session with every response.
        is_saved = getattr(session, "modified", True)
        user = visit.user_of(connection) if is_saved else seat.principal
        if user != seat.principal:
            if visit.is_new_login and user is not None:
                LOG.error("log_in was given another name than SeatMiddleware's user function returns. Make them agree.")
            session.pop(_seats.SEAT_KEY, None)
            await self._seats.free(visit, seat)
            visit.seat = None
            return
        try:
            await self._follow_age(visit, seat, is_saved)
        except SeatkeeperError as error:
            LOG.debug("The session's next request reports its age again: %s", error)
        # Many apps clear the session at a login, and then put the user into it.
        if dict.get(session, _seats.SEAT_KEY) != visit.marker(seat):
            session[_seats.SEAT_KEY] = visit.marker(seat)

    async def _follow_age(self, visit: Visit, seat: Seat, is_saved: bool) -> None:
        """A login that is sent again takes no new seat, and changes only the timeout."""
        if visit.renewal is None or visit.checked is None:
            return
        if visit.renewal.is_due(is_saved):
            await self._seats.client.admit(Login(seat.principal, seat.id, idle_timeout=visit.cookie_age))
            visit.renewal = Renewal.now(visit.cookie_age)
        elif not is_saved and (timeout := visit.renewal.shorter_timeout(visit.checked)) is not None:
            await self._seats.client.admit(Login(seat.principal, seat.id, idle_timeout=timeout))


def _sign_out(connection: HTTPConnection, visit: Visit, reason: str) -> None:
    visit.seat = None
    connection.session.clear()
    connection.session[_seats.ENDED_KEY] = reason


def _is_session_middleware(middleware: object) -> bool:
    """It goes by the name, since importing the class needs a package that an app with only tokens may lack."""
    return any(each.__name__ == "SessionMiddleware" for each in getattr(middleware, "__mro__", ()))


def _session_options(scope: Scope) -> Mapping[str, Any]:
    for entry in getattr(scope.get("app"), "user_middleware", ()):
        if _is_session_middleware(entry.cls):
            return dict(entry.kwargs)
    return {}


def _cookie_age(options: Mapping[str, Any]) -> timedelta:
    return DEFAULT_COOKIE_AGE if options.get("max_age") is None else timedelta(seconds=options["max_age"])


def _route_path(scope: Scope) -> str:
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


async def _answer_unavailable(error: UnavailableError, scope: Scope, receive: Receive, send: Send) -> None:
    LOG.warning("%s", error)
    if scope["type"] == "websocket":
        await send({"type": "websocket.close", "code": TRY_AGAIN_LATER})
    else:
        await PlainTextResponse(_seats.UNAVAILABLE_TEXT, 503, {"Retry-After": "1"})(scope, receive, send)
