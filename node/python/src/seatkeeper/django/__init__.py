"""The limit for Django. Add this app and `SeatMiddleware`, and set `SEATKEEPER`."""

from .conf import get_client
from .middleware import SeatMiddleware
from .seats import SeatRefused, principal_of, why_ended

__all__ = ["SeatMiddleware", "SeatRefused", "get_client", "principal_of", "why_ended"]
