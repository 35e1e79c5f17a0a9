"""System checks of the set-up."""

from django.conf import settings
from django.core.checks import CheckMessage, Error
from django.core.exceptions import ImproperlyConfigured
from django.utils.module_loading import import_string

from .conf import get_config

AUTHENTICATION = "django.contrib.auth.middleware.AuthenticationMiddleware"
OWN = "seatkeeper.django.SeatMiddleware"


def check_settings(**_: object) -> list[CheckMessage]:
    try:
        get_config()
    except ImproperlyConfigured as error:
        return [Error(str(error), id="seatkeeper.E001")]
    return []


def check_middleware(**_: object) -> list[CheckMessage]:
    hint = f"Put {OWN!r} in MIDDLEWARE, after {AUTHENTICATION!r}."
    own, authentication = _position(OWN), _position(AUTHENTICATION)
    if own is None:
        return [Error("No request is checked, so an evicted user stays signed in.", hint, id="seatkeeper.E002")]
    if authentication is None or own < authentication:
        return [Error("SeatMiddleware runs before there is a user.", hint, id="seatkeeper.E003")]
    return []


def _position(path: str) -> int | None:
    wanted = import_string(path)
    for position, listed in enumerate(settings.MIDDLEWARE):
        try:
            middleware = import_string(listed)
        except ImportError:
            continue
        if isinstance(middleware, type) and issubclass(middleware, wanted):
            return position
    return None
