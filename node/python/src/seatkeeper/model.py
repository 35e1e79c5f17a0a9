"""What calls take and give."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Literal

OnLimit = Literal["reject", "evict_least_recent", "evict_oldest", "allow"]
Limit = int | Literal["unlimited"]
Timeout = timedelta | Literal["never"]


def handle_of(session_id: str) -> str:
    """Returns the public name of a session, which can be shown and logged, and passes no check."""
    return hashlib.sha256(session_id.encode(errors="surrogatepass")).hexdigest()[:32]


@dataclass(frozen=True)
class Pool:
    """Seats that several principals share. A stored pool needs only its name."""

    name: str
    max_sessions: Limit | None = None
    max_principals: Limit | None = None


@dataclass(slots=True)
class Login:
    """A request for a seat. Its fields are those of the HTTP API, and None leaves one to the policy."""

    principal: str
    session_id: str = field(repr=False)
    policy: str | None = None
    max_sessions: Limit | None = None
    on_limit: OnLimit | None = None
    group: str | None = None
    device: str | None = None
    place: str | None = None
    address: str | None = None
    roaming: bool | None = None
    max_places: Limit | None = None
    pool: Pool | str | None = None
    holder: str | None = None
    counted: bool | None = None
    idle_timeout: Timeout | None = None
    max_lifetime: Timeout | None = None
    tags: list[str] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    replace: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Session:
    """A session that was active when it was read."""

    handle: str
    principal: str
    policy: str | None
    device: str | None
    place: str | None
    pool: str | None
    tags: tuple[str, ...]
    attributes: Mapping[str, str]
    created_at: datetime
    last_seen_at: datetime
    expires_at: datetime | None


@dataclass(frozen=True)
class Admitted:
    """The login has a seat. `ended` has the handles of the first 100 sessions that made room for it."""

    session: Session
    ended: tuple[str, ...]
    exceeded: tuple[str, ...]


@dataclass(frozen=True)
class Refused:
    """The login met a limit, and nothing changed. `sessions` are the first 100 in the way."""

    kind: str
    limit: int
    sessions: tuple[Session, ...]


@dataclass(frozen=True)
class Active:
    """The session may pass. If it is `stale`, that is only what a node last knew."""

    session: Session
    stale: bool = False


@dataclass(frozen=True)
class Ended:
    """`reason` is a word such as `evicted`. Later releases may add words."""

    reason: str


@dataclass(frozen=True)
class Unknown:
    """The id was never admitted, or its ending is forgotten. No ending after `remembered_since` is."""

    remembered_since: datetime | None
    reason: str = "unknown"


Status = Active | Ended | Unknown
