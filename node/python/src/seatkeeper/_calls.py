"""The calls of the HTTP API and the reading of their answers, with no I/O, for both clients.

Only the fields that are needed are read, so an answer may have others.
"""

import dataclasses
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Generic, TypeVar
from urllib.parse import quote, urlencode

from .errors import SeatkeeperError
from .model import Active, Admitted, Ended, Login, Pool, Refused, Session, Status, Unknown

T = TypeVar("T")
Json = dict[str, Any]


@dataclass(frozen=True)
class Answer:
    status: int
    json: Json

    def has_code(self, code: str) -> bool:
        return self.status >= 400 and self.json.get("code") == code

    def success(self) -> Json:
        if 200 <= self.status < 300:
            return self.json
        raise SeatkeeperError(str(self.json.get("code", "unreadable")), str(self.json.get("detail", self.status)))


@dataclass(frozen=True)
class Call(Generic[T]):
    method: str
    target: str
    read: Callable[[Answer], T]
    body: Mapping[str, object] | None = field(default=None, repr=False)
    # A call that is not repeatable would also end the sessions that came in between two tries.
    is_repeatable: bool = True

    def encoded_body(self) -> bytes | None:
        return None if self.body is None else json.dumps(self.body).encode()

    def result(self, status: int, body: bytes) -> T:
        try:
            return self.read(Answer(status, json.loads(body)))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            detail = f"Seatkeeper's answer {status} cannot be read. Is the endpoint the address of its API?"
            raise SeatkeeperError("unreadable", detail) from error


def admit(login: Login) -> Call[Admitted | Refused]:
    return Call("POST", "/v1/sessions", _admission, _fields_of(login))


def check(session_id: str, last_known: bool) -> Call[Status]:
    extra = {"when_unavailable": "last_known"} if last_known else {}
    return Call("POST", "/v1/sessions/check", _status, {"session_id": session_id, **extra})


def set_attributes(session_id: str, attributes: Mapping[str, str]) -> Call[Status]:
    return Call("POST", "/v1/sessions/update", _status, {"session_id": session_id, "attributes": dict(attributes)})


def logout(session_id: str) -> Call[int]:
    return Call("POST", "/v1/sessions/logout", _ended_count, {"session_id": session_id})


def revoke(principal: str, handle: str) -> Call[bool]:
    def read(answer: Answer) -> bool:
        return not answer.has_code("session_unknown") and _ended_count(answer) > 0

    return Call("DELETE", f"/v1/sessions/{quote(handle, safe='')}?{urlencode({'principal': principal})}", read)


def is_handle(text: str) -> bool:
    return len(text) == 32 and all(digit in "0123456789abcdefABCDEF" for digit in text)


def revoke_where(query: Mapping[str, str | None]) -> Call[int]:
    given = {name: value for name, value in query.items() if value is not None}
    return Call("DELETE", f"/v1/sessions?{urlencode(given)}", _ended_count, is_repeatable=False)


def page_of_sessions(principal: str, after: str) -> Call[tuple[list[Session], str | None]]:
    def read(answer: Answer) -> tuple[list[Session], str | None]:
        page = answer.success()
        return [_session(listed) for listed in page["sessions"]], page.get("next")

    return Call("GET", f"/v1/sessions?{urlencode({'principal': principal, 'limit': 1000, 'after': after})}", read)


def other(method: str, target: str, body: Mapping[str, object] | None) -> Call[Json]:
    return Call(method, target, Answer.success, body, is_repeatable=method.upper() == "GET")


def _fields_of(record: Login | Pool) -> dict[str, object]:
    """A node of an earlier release refuses a field that it does not know, so what is not given is left out."""
    values = {each.name: getattr(record, each.name) for each in dataclasses.fields(record)}
    return {name: _encode(name, value) for name, value in values.items() if value not in (None, [], {})}


def _encode(name: str, value: object) -> object:
    if isinstance(value, timedelta):
        return f"{value // timedelta(milliseconds=1)}ms"
    if isinstance(value, Pool):
        return _fields_of(value)
    return {"name": value} if name == "pool" else value


def _admission(answer: Answer) -> Admitted | Refused:
    if answer.has_code("limit_reached"):
        in_the_way = tuple(_session(listed) for listed in answer.json.get("sessions") or ())
        return Refused(answer.json["kind"], answer.json["limit"], in_the_way)
    body = answer.success()
    return Admitted(
        _session(body["session"]),
        tuple(ending["handle"] for ending in body.get("ended", ())),
        tuple(limit["kind"] for limit in body.get("exceeded", ())),
    )


def _status(answer: Answer) -> Status:
    if answer.has_code("session_unknown"):
        return Unknown(_time(answer.json.get("remembered_since")))
    if answer.has_code("session_ended"):
        return Ended(answer.json.get("reason", "ended"))
    body = answer.success()
    # A state that a later release adds must not pass.
    if body["session"]["state"] != "active":
        return Ended(body["session"].get("reason", "ended"))
    return Active(_session(body["session"]), bool(body.get("stale")))


def _ended_count(answer: Answer) -> int:
    return int(answer.success()["ended_count"])


def _session(body: Json) -> Session:
    return Session(
        handle=body["handle"],
        principal=body["principal"],
        policy=body.get("policy"),
        device=body.get("device"),
        place=body.get("place"),
        pool=body.get("pool"),
        tags=tuple(body.get("tags", ())),
        attributes=body.get("attributes", {}),
        created_at=datetime.fromisoformat(body["created_at"]),
        last_seen_at=datetime.fromisoformat(body["last_seen_at"]),
        expires_at=_time(body.get("expires_at")),
    )


def _time(text: str | None) -> datetime | None:
    return None if text is None else datetime.fromisoformat(text)
