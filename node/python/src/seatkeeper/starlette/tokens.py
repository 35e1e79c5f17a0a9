"""Seats for bearer tokens. One seat is one login, with all the tokens that are refreshed from it."""

from collections.abc import Mapping
from datetime import timedelta

from starlette.requests import HTTPConnection

from .. import _seats
from .._nodes import LOG
from ..errors import SeatkeeperError
from ..model import Active, Login, Unknown, handle_of
from .denials import outage_as_503, unauthorized
from .seats import VISIT_KEY, Seat, Seats, Visit

GRANT_CLAIM = "seatkeeper_grant"


class TokenSeats:
    """The app verifies a token, and this checks its seat. An ended one is 401, a refusal 403 and an outage 503."""

    def __init__(
        self,
        seats: Seats,
        *,
        idle_timeout: timedelta = timedelta(days=30),
        id_claim: str = "sid",
        time_claim: str = "auth_time",
    ) -> None:
        """An unused seat ends after `idle_timeout`, so make that as long as a refresh token lasts."""
        self._seats = seats
        self._idle_timeout = idle_timeout
        self._id_claim = id_claim
        self._time_claim = time_claim

    async def grant(self, connection: HTTPConnection, principal: object) -> dict[str, str]:
        """For an app that issues tokens. Takes a seat, and returns the claims to put into every token of this login."""
        grant = _seats.new_id()
        with outage_as_503(connection):
            login = Login(str(principal), f"grant:{grant}", idle_timeout=self._idle_timeout)
            await self._seats.admit_new(connection, login)
        return {"sub": str(principal), GRANT_CLAIM: grant}

    async def require(self, connection: HTTPConnection, claims: Mapping[str, object]) -> Seat:
        """Takes the claims of a token that the app has verified. Another issuer's token gets a seat on first sight."""
        seat = self._seat_of(connection, claims)
        if self._seats.settings.enabled:
            with outage_as_503(connection):
                await self._check_or_admit(connection, claims, seat)
        if connection.scope["type"] == "websocket" or VISIT_KEY in connection.scope:
            Visit.of(connection).token_seat = seat
        return seat

    async def revoke(self, seat: Seat) -> None:
        """Frees a seat at a logout, now or after an outage. None of its tokens passes once it is free."""
        await self._seats.free(Visit(self._idle_timeout, None), seat)

    def _seat_of(self, connection: HTTPConnection, claims: Mapping[str, object]) -> Seat:
        subject = claims.get("sub")
        if subject is not None and claims.get(GRANT_CLAIM):
            return Seat(str(subject), f"grant:{claims[GRANT_CLAIM]}")
        if subject is None or not (claims.get(self._id_claim) or not self._seats.settings.enabled):
            LOG.warning("A token lacks the claim sub or %s, and is refused. See id_claim.", self._id_claim)
            raise _invalid_token(connection, "This token does not name its session")
        whole = f"{claims.get('iss', '')}\n{subject}\n{claims.get(self._id_claim)}"
        return Seat(str(subject), f"token:{handle_of(whole)}")

    async def _check_or_admit(self, connection: HTTPConnection, claims: Mapping[str, object], seat: Seat) -> None:
        status = await self._seats.client.check(seat.id, last_known=self._seats.settings.last_known)
        if isinstance(status, Active):
            return
        ended = _invalid_token(connection, "The session of this token has ended. Log in again")
        if not isinstance(status, Unknown) or claims.get(GRANT_CLAIM):
            raise ended
        # An ending comes after its login. So if the login is later than all forgotten endings, it has had none.
        logged_in_at = claims.get(self._time_claim)
        if not isinstance(logged_in_at, int | float):
            LOG.warning(
                "A token lacks the claim %s, so such tokens fail after a day. See time_claim.", self._time_claim
            )
            logged_in_at = 0
        if status.remembered_since is None or not logged_in_at >= status.remembered_since.timestamp():
            raise _invalid_token(connection, "The login of this token is too old to be given a seat. Log in again")
        try:
            await self._seats.admit(connection, Login(seat.principal, seat.id, idle_timeout=self._idle_timeout))
        except SeatkeeperError as error:
            if error.code == "session_ended":
                raise ended from None
            raise


def _invalid_token(connection: HTTPConnection, detail: str) -> Exception:
    return unauthorized(connection, detail, f'Bearer error="invalid_token", error_description="{detail}"')
