"""What a session remembers of its seat, and what a request remembers of the seats that it has met."""

from contextvars import ContextVar
from dataclasses import asdict, dataclass, field

from django.http import HttpRequest

from .._ageing import Renewal
from .._seats import SEAT_KEY
from ..model import Session


@dataclass(frozen=True)
class Marker:
    """Sessions outlive releases, so these fields stay, and a new one needs a default."""

    id: str = field(repr=False)
    principal: str
    # This is the user's primary key, as the session has it.
    user: str
    # This is the session's own expiry when the seat's timeout was set, or None if the app has chosen that timeout.
    expiry: str | None
    credentials: str
    renewal: Renewal

    @staticmethod
    def of(request: HttpRequest) -> "Marker | None":
        stored = request.session.get(SEAT_KEY)
        if stored is None:
            return None
        return Marker(
            stored["id"],
            stored["principal"],
            stored["user"],
            stored["expiry"],
            stored["credentials"],
            Renewal(**stored["renewal"]),
        )

    def store(self, request: HttpRequest) -> None:
        request.session[SEAT_KEY] = asdict(self)


@dataclass
class Visit:
    """Django can flush a session with no signal, so a request keeps the seats that it may have to free."""

    arrived_with: Marker | None = None
    logged_in_with: Marker | None = None
    seat: Session | None = None
    is_outage: bool = False
    freed: set[str] = field(default_factory=set, repr=False)

    @staticmethod
    def of(request: HttpRequest) -> "Visit":
        # A wrapper of the request, such as Django REST framework's, shares the wrapped one's attributes.
        visit = getattr(request, "_seatkeeper", None)
        if not isinstance(visit, Visit):
            visit = vars(request)["_seatkeeper"] = Visit()
        return visit


# A model's signal has no request, and must spare the seat of the user who is changing their own password.
current_request: ContextVar[HttpRequest | None] = ContextVar("seatkeeper_request", default=None)
