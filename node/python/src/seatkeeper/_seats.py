"""The ids of seats, and what a session remembers of its own.

A framework's session id will not do as a seat's. It can be missing at a login, change with no signal, or be the data.
"""

import hmac
import secrets
from datetime import timedelta

from .model import Login

# These are keys in the data of sessions, which outlive releases.
SEAT_KEY = "_seatkeeper_seat"
ENDED_KEY = "_seatkeeper_ended"

UNAVAILABLE_TEXT = "Sessions cannot be checked just now. Try again in a moment."
REFUSED_TEXT = "This account is signed in on too many devices. Sign out on one of them, and try again."


def new_id() -> str:
    return secrets.token_urlsafe(32)


def takeover_id(session_key: str) -> str:
    """Parallel requests of a user who was signed in already agree on this id, and so take one seat."""
    return hmac.new(b"seatkeeper takeover", session_key.encode(errors="surrogatepass"), "sha256").hexdigest()


def takeover_record(seat_id: str, cookie_age: timedelta) -> Login:
    """A session that is a cookie can be replayed without its seat, also after the seat's ending is forgotten.

    This session takes no seat, and says for as long as the cookie is valid that it has been taken over.
    """
    return Login(
        "seatkeeper:taken-over", f"taken-over:{seat_id}", counted=False, idle_timeout="never", max_lifetime=cookie_age
    )


def user_agent(header: str) -> str:
    """Returns as much as is useful on a list of devices, and as fits beside the app's own attributes."""
    return "".join(character for character in header[:200] if character.isprintable())
