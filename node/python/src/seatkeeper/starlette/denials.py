"""The exceptions that turn a request away. Starlette answers them with no handler of the app's."""

from collections.abc import Iterator
from contextlib import contextmanager

from starlette.exceptions import HTTPException, WebSocketException
from starlette.requests import HTTPConnection

from .._nodes import LOG
from .._seats import REFUSED_TEXT, UNAVAILABLE_TEXT
from ..errors import UnavailableError
from ..model import Refused

# These are the codes that a WebSocket is closed with.
POLICY_VIOLATION = 1008
TRY_AGAIN_LATER = 1013


class SeatRefused(HTTPException):
    """A login has met the limit, and nobody is logged in. `refusal.sessions` are in the way."""

    def __init__(self, refusal: Refused) -> None:
        super().__init__(403, REFUSED_TEXT)
        self.refusal = refusal


def unauthorized(connection: HTTPConnection, detail: str, challenge: str | None = None) -> Exception:
    if connection.scope["type"] == "websocket":
        return WebSocketException(POLICY_VIOLATION, detail)
    return HTTPException(401, detail, None if challenge is None else {"WWW-Authenticate": challenge})


@contextmanager
def outage_as_503(connection: HTTPConnection) -> Iterator[None]:
    try:
        yield
    except UnavailableError as error:
        LOG.warning("%s", error)
        if connection.scope["type"] == "websocket":
            raise WebSocketException(TRY_AGAIN_LATER, UNAVAILABLE_TEXT) from error
        raise HTTPException(503, UNAVAILABLE_TEXT, {"Retry-After": "1"}) from error
