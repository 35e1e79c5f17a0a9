"""Checks each request's seat."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from .. import _seats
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
            reason = await self._seats.why_not_active(visit.seat.id)
            if reason is not None:
                _sign_out(connection, visit, reason)
        elif session and (user := visit.user_of(connection)) is not None:
            await self._take_over(connection, visit, user, connection.cookies.get(cookie_name))

    async def _take_over(self, connection: HTTPConnection, visit: Visit, user: str, cookie: str | None) -> None:
        """A user who was signed in before the package was added gets a seat now."""
        if cookie is None:
            raise SettingsError("The session's cookie was not found. Add SessionMiddleware to the app itself.")
        seat = Seat(user, _seats.takeover_id(cookie))
        reason = await self._admit_once(connection, visit, seat) if self._seats.settings.enabled else None
        if reason is not None:
            _sign_out(connection, visit, reason)
            return
        visit.seat = seat
        connection.session[_seats.SEAT_KEY] = {"id": seat.id, "principal": user}

    async def _admit_once(self, connection: HTTPConnection, visit: Visit, seat: Seat) -> str | None:
        """Returns why the session gets no seat, if it gets none."""
        record = _seats.takeover_record(seat.id, visit.cookie_age)
        if not isinstance(await self._seats.client.check(record.session_id), Unknown):
            return await self._seats.why_not_active(seat.id)
        try:
            await self._seats.admit(connection, Login(seat.principal, seat.id, idle_timeout=visit.cookie_age))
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
        marker = {"id": seat.id, "principal": seat.principal}
        session = connection.scope["session"]
        if not getattr(session, "modified", True):
            return
        user = visit.user_of(connection)
        if user != seat.principal:
            if visit.is_new_login and user is not None:
                LOG.error("log_in was given another name than SeatMiddleware's user function returns. Make them agree.")
            session.pop(_seats.SEAT_KEY, None)
            await self._seats.free(visit, seat)
            visit.seat = None
        elif session.get(_seats.SEAT_KEY) != marker:
            # Many apps clear the session at a login, and then put the user into it.
            session[_seats.SEAT_KEY] = marker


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
    if "max_age" not in options:
        return DEFAULT_COOKIE_AGE
    return LONGEST_COOKIE_AGE if options["max_age"] is None else timedelta(seconds=options["max_age"])


def _route_path(scope: Scope) -> str:
    return str(scope["path"]).removeprefix(scope.get("root_path", ""))


async def _answer_unavailable(error: UnavailableError, scope: Scope, receive: Receive, send: Send) -> None:
    LOG.warning("%s", error)
    if scope["type"] == "websocket":
        await send({"type": "websocket.close", "code": TRY_AGAIN_LATER})
    else:
        await PlainTextResponse(_seats.UNAVAILABLE_TEXT, 503, {"Retry-After": "1"})(scope, receive, send)
