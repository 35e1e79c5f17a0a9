"""Seats for sessions that are Starlette's signed cookies."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from datetime import timedelta

from starlette.requests import HTTPConnection

from .. import _seats
from .._ageing import Renewal
from .._logouts import Logouts
from .._nodes import FilePath
from .._settings import Settings, WhenUnavailable
from ..async_client import AsyncClient
from ..errors import SeatkeeperError, SettingsError, UnavailableError
from ..model import Active, Limit, Login, OnLimit, Refused, Session, handle_of
from .denials import SeatRefused, outage_as_503, unauthorized

VISIT_KEY = "seatkeeper.visit"


@dataclass(frozen=True)
class Seat:
    """The seat that a request has passed with."""

    principal: str
    id: str = field(repr=False)

    @property
    def handle(self) -> str:
        return handle_of(self.id)


@dataclass
class Visit:
    """What the middleware knows of one request. Copies of the request's scope share it."""

    cookie_age: timedelta
    user: Callable[[HTTPConnection], object] | None
    # This is the session's seat, and the next is a bearer token's.
    seat: Seat | None = None
    token_seat: Seat | None = None
    # This is None if the app has chosen the seat's idle timeout, and the next if the seat has not been checked.
    renewal: Renewal | None = None
    checked: Session | None = None
    is_new_login: bool = False
    is_outage: bool = False

    @staticmethod
    def of(connection: HTTPConnection) -> "Visit":
        visit = connection.scope.get(VISIT_KEY)
        if not isinstance(visit, Visit):
            raise SettingsError("No seat would ever be checked. Add seatkeeper.starlette.SeatMiddleware to the app.")
        return visit

    def hold(self, connection: HTTPConnection, login: Login) -> Seat:
        """Notes a seat that has just been taken, here and in the session."""
        self.seat, self.checked = Seat(login.principal, login.session_id), None
        self.renewal = Renewal.now(self.cookie_age) if login.idle_timeout == self.cookie_age else None
        connection.session[_seats.SEAT_KEY] = self.marker(self.seat)
        return self.seat

    def marker(self, seat: Seat) -> dict[str, object]:
        """Sessions outlive releases, so these fields stay."""
        return {"id": seat.id, "principal": seat.principal, "renewal": self.renewal and asdict(self.renewal)}

    def user_of(self, connection: HTTPConnection) -> str | None:
        user = None if self.user is None else self.user(connection)
        return None if user is None else str(user)


class Seats:
    """The app's limit. Make one, and give it to `SeatMiddleware`."""

    def __init__(
        self,
        endpoints: Sequence[str] | str = (),
        *,
        token: str | None = None,
        token_file: FilePath | None = None,
        ca_file: FilePath | None = None,
        max_sessions: Limit | None = None,
        on_limit: OnLimit | None = None,
        when_unavailable: WhenUnavailable = "fail",
        logout_paths: Sequence[str] = ("/logout",),
        enabled: bool = True,
        customize: Callable[[HTTPConnection, Login], object] | None = None,
    ) -> None:
        """`customize` may be async. It changes a login before that is sent."""
        self.settings = Settings(
            endpoints=endpoints,
            token=token,
            token_file=token_file,
            ca_file=ca_file,
            max_sessions=max_sessions,
            on_limit=on_limit,
            when_unavailable=when_unavailable,
            logout_paths=logout_paths,
            enabled=enabled,
        )
        self._customize = customize
        self._client = self.settings.async_client() if enabled else None
        self._logouts = Logouts(self.settings.client()) if enabled else None

    @property
    def client(self) -> AsyncClient:
        """For the app's own calls, such as listing a user's devices."""
        if self._client is None:
            raise SettingsError("There is no client while enabled is False.")
        return self._client

    async def log_in(self, connection: HTTPConnection, principal: object) -> Seat:
        """Takes a seat, or raises `SeatRefused`. Call it once the password is right, and then put the user in the session."""
        visit, name = Visit.of(connection), str(principal)
        if visit.user is None:
            raise SettingsError("To limit sessions, give SeatMiddleware a function that names their user, as user=.")
        if visit.seat is not None and visit.seat.principal == name and not visit.is_outage:
            return visit.seat
        login = Login(name, _seats.new_id(), idle_timeout=visit.cookie_age)
        try:
            with outage_as_503(connection):
                await self.admit_new(connection, login)
        except BaseException:
            # The app may have put the user into the session already.
            if visit.user_of(connection) == name:
                connection.session.clear()
            raise
        await self.free(visit, visit.seat)
        visit.is_new_login = True
        connection.session.pop(_seats.ENDED_KEY, None)
        return visit.hold(connection, login)

    async def log_out(self, connection: HTTPConnection) -> None:
        """Frees the seat, and clears the session."""
        visit = Visit.of(connection)
        await self.free(visit, visit.seat)
        visit.seat = None
        connection.session.clear()

    async def log_out_others(self, connection: HTTPConnection) -> int:
        """Signs out the user's other browsers, as after a change of password, and returns how many."""
        seat = await self.require(connection)
        if not self.settings.enabled:
            return 0
        with outage_as_503(connection):
            return await self.client.revoke_all(seat.principal, except_handle=seat.handle)

    async def revoke_all(self, principal: object) -> int:
        """Ends all of a user's sessions and tokens, as after a password reset, and returns how many."""
        return await self.client.revoke_all(str(principal)) if self.settings.enabled else 0

    async def require(self, connection: HTTPConnection) -> Seat:
        """A dependency that gives the session's seat, and answers 401 if there is none."""
        visit = Visit.of(connection)
        if visit.seat is None:
            raise unauthorized(connection, "Not signed in.")
        return visit.seat

    @staticmethod
    def why_ended(connection: HTTPConnection) -> str | None:
        """Says once why this browser was signed out, as a word such as `evicted`, `revoked` or `refused`."""
        reason: str | None = connection.session.pop(_seats.ENDED_KEY, None)
        return reason

    async def admit(self, connection: HTTPConnection, login: Login) -> None:
        """Completes a login and sends it, or raises `SeatRefused`."""
        if not self.settings.enabled:
            return
        login.attributes["user_agent"] = _seats.user_agent(connection.headers.get("user-agent", ""))
        if self._customize is not None and inspect.isawaitable(pending := self._customize(connection, login)):
            await pending
        self.settings.limit(login)
        admission = await self.client.admit(login)
        if isinstance(admission, Refused):
            raise SeatRefused(admission)

    async def admit_new(self, connection: HTTPConnection, login: Login) -> None:
        """For an id that nobody will have if this fails, though the login may yet take effect."""
        try:
            await self.admit(connection, login)
        except UnavailableError:
            self.free_later(login.session_id, is_precaution=True)
            raise

    async def why_not_active(self, seat_id: str, visit: Visit | None = None) -> str | None:
        if not self.settings.enabled:
            return None
        status = await self.client.check(seat_id, last_known=self.settings.last_known)
        if not isinstance(status, Active):
            return status.reason
        if visit is not None and not status.stale:
            visit.checked = status.session
        return None

    async def free(self, visit: Visit, seat: Seat | None) -> None:
        if seat is None or not self.settings.enabled:
            return
        if visit.is_outage:
            self.free_later(seat.id)
            return
        try:
            await self.client.logout(seat.id)
        except SeatkeeperError:
            self.free_later(seat.id)

    def free_later(self, seat_id: str, *, is_precaution: bool = False) -> None:
        if self._logouts is not None:
            self._logouts.later(seat_id, is_precaution=is_precaution)
