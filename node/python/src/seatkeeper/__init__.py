"""A client of Seatkeeper. The adapters are `seatkeeper.django` and `seatkeeper.starlette`."""

from .async_client import AsyncClient
from .client import Client
from .errors import SeatkeeperError, SettingsError, UnavailableError
from .model import Active, Admitted, Ended, Login, OnLimit, Pool, Refused, Session, Unknown, handle_of

__all__ = [
    "Active",
    "Admitted",
    "AsyncClient",
    "Client",
    "Ended",
    "Login",
    "OnLimit",
    "Pool",
    "Refused",
    "SeatkeeperError",
    "Session",
    "SettingsError",
    "UnavailableError",
    "Unknown",
    "handle_of",
]
