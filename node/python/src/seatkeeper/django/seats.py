"""Keeps each session and its seat in step."""

import dataclasses
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest

from .. import _seats
from .._ageing import Renewal
from .._nodes import LOG
from ..errors import SeatkeeperError, UnavailableError
from ..model import Active, Login, Refused, Session, Unknown
from . import passwords
from .conf import Config, get_config
from .marker import Marker, Visit


class SeatRefused(PermissionDenied):
    """`auth.login` raises this at the limit, and nobody is logged in then. `refusal.sessions` are in the way."""

    def __init__(self, refusal: Refused) -> None:
        super().__init__(_seats.REFUSED_TEXT)
        self.refusal = refusal


def why_ended(request: HttpRequest) -> str | None:
    """Says once why this browser was signed out, as a word such as `evicted`, `revoked` or `refused`."""
    reason: str | None = request.session.pop(_seats.ENDED_KEY, None)
    return reason


def principal_of(user: Any) -> str:
    """Returns the name under which a user's seats are counted."""
    config = get_config()
    return str(user.pk) if config is None else config.principal_of(user)


def on_login(request: HttpRequest | None, user: Any, **_: object) -> None:
    config = get_config()
    # Token libraries send this signal too, with no login in a session.
    if config is None or request is None or auth.SESSION_KEY not in getattr(request, "session", ()):
        return
    visit = Visit.of(request)
    own = Marker.of(request)
    if own is not None and isinstance(config.client.check(own.id), Active):
        return
    # Django has flushed the session that the request came with, if that was another user's.
    free(config, request, visit.arrived_with)
    seat_id = _seats.new_id()
    try:
        passwords.revoke_outdated(config, user)
        visit.logged_in_with = _admit(config, request, user, seat_id)
    except BaseException as error:
        _undo_login(request)
        # The login may yet take effect.
        if isinstance(error, UnavailableError):
            visit.is_outage = True
            config.logouts.later(seat_id, is_precaution=True)
        raise
    request.session.pop(_seats.ENDED_KEY, None)


def on_logout(request: HttpRequest | None, **_: object) -> None:
    config = get_config()
    if config is not None and request is not None and hasattr(request, "session"):
        free(config, request, Marker.of(request))


def enforce(config: Config, request: HttpRequest) -> None:
    """Checks the session's seat or finds it one, and signs the user out if neither can be."""
    visit = Visit.of(request)
    marker = visit.arrived_with = Marker.of(request)
    user_key = request.session.get(auth.SESSION_KEY)
    if marker is not None:
        status = config.client.check(marker.id, last_known=config.settings.last_known)
        if not isinstance(status, Active):
            visit.freed.add(marker.id)
            _sign_out(request, status.reason)
            return
        visit.seat = status.session
        if marker.user == str(user_key):
            return
        # The app has changed the user without a login.
        free(config, request, marker)
        del request.session[_seats.SEAT_KEY]
        request.session.cycle_key()
    if user_key is not None and request.user.is_authenticated:
        _take_over(config, request)


def settle(config: Config, request: HttpRequest, is_saved: bool) -> None:
    """Tells Seatkeeper what a request has done to its session."""
    visit = Visit.of(request)
    marker = Marker.of(request)
    is_kept = marker is not None and auth.SESSION_KEY in request.session
    kept_id = marker.id if marker is not None and is_kept else None
    if visit.arrived_with is not None and visit.arrived_with.id != kept_id:
        free(config, request, visit.arrived_with)
    if visit.logged_in_with is not None and (visit.logged_in_with.id != kept_id or not is_saved):
        free(config, request, visit.logged_in_with)
    if marker is None or not is_kept or not is_saved or visit.seat is None or visit.is_outage:
        return
    try:
        # Following the credentials can change the session, which then counts as saved.
        marker = _follow_credentials(config, request, marker, visit.seat)
        _follow_age(config, request, marker, visit.seat)
    except SeatkeeperError as error:
        LOG.debug("The session's next request reports its change again: %s", error)


def free(config: Config, request: HttpRequest, marker: Marker | None) -> None:
    visit = Visit.of(request)
    if marker is None or marker.id in visit.freed:
        return
    visit.freed.add(marker.id)
    if visit.is_outage:
        config.logouts.later(marker.id)
        return
    try:
        config.client.logout(marker.id)
    except SeatkeeperError:
        config.logouts.later(marker.id)


def _take_over(config: Config, request: HttpRequest) -> None:
    """A user who was signed in before the package was added gets a seat now."""
    seat_id = _seats.takeover_id(request.session.session_key or _seats.new_id())
    is_cookie = settings.SESSION_ENGINE.endswith("signed_cookies")
    record = _seats.takeover_record(seat_id, timedelta(seconds=settings.SESSION_COOKIE_AGE))
    if is_cookie and not isinstance(config.client.check(record.session_id), Unknown):
        status = config.client.check(seat_id)
        if not isinstance(status, Active):
            _sign_out(request, status.reason)
            return
    try:
        Visit.of(request).arrived_with = _admit(config, request, request.user, seat_id)
        if is_cookie:
            config.client.admit(record)
    except SeatRefused:
        _sign_out(request, "refused")
    except SeatkeeperError as error:
        if error.code not in ("session_ended", "session_id_in_use"):
            raise
        _sign_out(request, "ended")


def _admit(config: Config, request: HttpRequest, user: Any, seat_id: str) -> Marker:
    age = _age_of(request)
    login = Login(config.principal_of(user), seat_id, idle_timeout=age)
    login.attributes["user_agent"] = _seats.user_agent(request.META.get("HTTP_USER_AGENT", ""))
    if config.customize is not None:
        config.customize(request, user, login)
    config.settings.limit(login)
    credentials = login.attributes[passwords.ATTRIBUTE] = _credentials_of(request)
    admission = config.client.admit(login)
    if isinstance(admission, Refused):
        raise SeatRefused(admission)
    expiry = _expiry_of(request) if login.idle_timeout == age else None
    marker = Marker(
        seat_id, login.principal, str(request.session[auth.SESSION_KEY]), expiry, credentials, Renewal.now(age)
    )
    marker.store(request)
    Visit.of(request).seat = admission.session
    return marker


def _follow_credentials(config: Config, request: HttpRequest, marker: Marker, seat: Session) -> Marker:
    """`update_session_auth_hash` sends no signal."""
    credentials = _credentials_of(request)
    if marker.credentials != credentials:
        config.client.set_attributes(marker.id, {**seat.attributes, passwords.ATTRIBUTE: credentials})
        marker = dataclasses.replace(marker, credentials=credentials)
        marker.store(request)
    return marker


def _follow_age(config: Config, request: HttpRequest, marker: Marker, seat: Session) -> None:
    """A login that is sent again takes no new seat, and changes only the timeout."""
    if marker.expiry is None:
        return
    is_saved = request.session.modified or settings.SESSION_SAVE_EVERY_REQUEST
    if marker.expiry != _expiry_of(request) or marker.renewal.is_due(is_saved):
        age = _age_of(request)
        config.client.admit(Login(marker.principal, marker.id, idle_timeout=age))
        dataclasses.replace(marker, expiry=_expiry_of(request), renewal=Renewal.now(age)).store(request)
    elif not is_saved and (timeout := marker.renewal.shorter_timeout(seat)) is not None:
        config.client.admit(Login(marker.principal, marker.id, idle_timeout=timeout))


def _sign_out(request: HttpRequest, reason: str) -> None:
    auth.logout(request)
    _forget_user(request)
    request.session[_seats.ENDED_KEY] = reason


def _undo_login(request: HttpRequest) -> None:
    """Django has put the user into the session already, and would save that. The rest, such as a cart, stays."""
    for key in (auth.SESSION_KEY, auth.BACKEND_SESSION_KEY, auth.HASH_SESSION_KEY, _seats.SEAT_KEY):
        request.session.pop(key, None)
    _forget_user(request)


def _forget_user(request: HttpRequest) -> None:
    # Models cannot be imported while the apps are being loaded.
    from django.contrib.auth.models import AnonymousUser

    request.user = AnonymousUser()
    for cached in ("_cached_user", "_acached_user"):
        vars(request).pop(cached, None)


def _age_of(request: HttpRequest) -> timedelta:
    return timedelta(seconds=max(request.session.get_expiry_age(), 1))


def _expiry_of(request: HttpRequest) -> str:
    return str(request.session.get("_session_expiry"))


def _credentials_of(request: HttpRequest) -> str:
    return passwords.fingerprint(request.session.get(auth.HASH_SESSION_KEY) or "")
