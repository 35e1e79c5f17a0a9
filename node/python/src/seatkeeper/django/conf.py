"""The setting `SEATKEEPER`."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest
from django.utils.module_loading import import_string

from .._logouts import Logouts
from .._settings import Settings
from ..client import Client
from ..errors import SettingsError
from ..model import Login

SHARED_KEYS = [field.name.upper() for field in dataclasses.fields(Settings)]
CALLBACK_KEYS = ["CUSTOMIZE", "PRINCIPAL"]


@dataclass(frozen=True)
class Config:
    settings: Settings
    client: Client
    logouts: Logouts
    # A user is of the app's own model, which can be any class.
    customize: Callable[[HttpRequest, Any, Login], object] | None
    principal: Callable[[Any], object] | None

    def principal_of(self, user: Any) -> str:
        return str(user.pk if self.principal is None else self.principal(user))


@functools.cache
def get_config() -> Config | None:
    """Returns None if the app has turned Seatkeeper off."""
    given = getattr(settings, "SEATKEEPER", None)
    if not isinstance(given, Mapping):
        raise ImproperlyConfigured('Set SEATKEEPER = {"ENDPOINTS": ["127.0.0.1:7100"], "MAX_SESSIONS": 3}.')
    for key in given:
        if key not in SHARED_KEYS + CALLBACK_KEYS:
            raise ImproperlyConfigured(
                f"SEATKEEPER has no key {key!r}. It has {', '.join(SHARED_KEYS + CALLBACK_KEYS)}."
            )
    try:
        shared = Settings(**{key.lower(): value for key, value in given.items() if key in SHARED_KEYS})
        if not shared.enabled:
            return None
        client = shared.client()
    except SettingsError as error:
        raise ImproperlyConfigured(f"In SEATKEEPER: {error}") from error
    return Config(shared, client, Logouts(client), _callback(given, "CUSTOMIZE"), _callback(given, "PRINCIPAL"))


def get_client() -> Client:
    """Returns the client that the settings describe, for the app's own calls."""
    config = get_config()
    if config is None:
        raise ImproperlyConfigured('There is no client while SEATKEEPER["ENABLED"] is False.')
    return config.client


def forget_config(setting: str, **_: object) -> None:
    if setting == "SEATKEEPER":
        get_config.cache_clear()


def _callback(given: Mapping[str, object], key: str) -> Callable[..., object] | None:
    value = given.get(key)
    try:
        function: object = import_string(value) if isinstance(value, str) else value
    except ImportError as error:
        raise ImproperlyConfigured(f"SEATKEEPER[{key!r}] cannot be imported: {error}") from error
    if function is None:
        return None
    if not callable(function) or inspect.iscoroutinefunction(function):
        raise ImproperlyConfigured(f"SEATKEEPER[{key!r}] must be a function that is not async, or its dotted path.")
    return function
