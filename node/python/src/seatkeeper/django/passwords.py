"""Frees the seats of sessions that a new password has ended.

Django ends such a session only when it next makes a request, which may be never. So each seat has a fingerprint of the
credentials that it was taken under.
"""

import hashlib
from collections.abc import Collection
from typing import Any

from django.db import transaction

from .._nodes import LOG
from ..errors import SeatkeeperError
from ..model import handle_of
from .conf import Config, get_config
from .marker import Marker, current_request

ATTRIBUTE = "seatkeeper.credentials"


def fingerprint(session_auth_hash: str) -> str:
    """Operators can read attributes, so this keeps only the 32 bits that it takes to see a change."""
    return hashlib.sha256(session_auth_hash.encode()).hexdigest()[:8]


def revoke_outdated(config: Config, user: Any, spared_handle: str | None = None) -> None:
    if not hasattr(user, "get_session_auth_hash"):
        return
    hashes = [user.get_session_auth_hash(), *getattr(user, "get_session_auth_fallback_hash", list)()]
    valid = {fingerprint(each) for each in hashes}
    for seat in config.client.sessions(config.principal_of(user)):
        taken_under = seat.attributes.get(ATTRIBUTE)
        if taken_under is not None and taken_under not in valid and seat.handle != spared_handle:
            config.client.revoke(seat.principal, seat.handle)


def on_user_saved(instance: Any, created: bool, update_fields: Collection[str] | None, using: str, **_: object) -> None:
    """Any other way of changing a password is caught up with by the user's next login."""
    is_changed = getattr(instance, "_password", None) is not None or "password" in (update_fields or ())
    is_disabled = not getattr(instance, "has_usable_password", lambda: True)()
    if created or not (is_changed or is_disabled) or (config := get_config()) is None:
        return
    request = current_request.get()
    own = None if request is None else Marker.of(request)

    def revoke() -> None:
        try:
            revoke_outdated(config, instance, None if own is None else handle_of(own.id))
        except SeatkeeperError as error:
            LOG.warning("Seats under an old password stay taken until their user's next login: %s", error)

    transaction.on_commit(revoke, using=using)
