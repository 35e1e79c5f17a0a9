"""The limit for Starlette and FastAPI: cookies, bearer tokens and WebSockets."""

from .denials import SeatRefused
from .middleware import SeatMiddleware
from .seats import Seat, Seats
from .tokens import GRANT_CLAIM, TokenSeats

__all__ = ["GRANT_CLAIM", "Seat", "SeatMiddleware", "SeatRefused", "Seats", "TokenSeats"]
