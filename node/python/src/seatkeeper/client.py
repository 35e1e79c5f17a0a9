"""The client that blocks."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import urllib3

from . import _calls
from ._nodes import ANSWER_WITHIN, CONNECT_WITHIN, UNAVAILABLE, FilePath, Nodes, Tries
from .model import Admitted, Login, Refused, Session, Status

T = TypeVar("T")
KEPT_CONNECTIONS = 64
TIMEOUT = urllib3.Timeout(connect=CONNECT_WITHIN, read=ANSWER_WITHIN)


class Client:
    """Calls one node until it fails, and then the next. It is safe for threads, and across a fork.

    A call that no node can answer raises `UnavailableError` within about twelve seconds.
    """

    def __init__(
        self,
        endpoints: Sequence[str] | str,
        *,
        token: str | None = None,
        token_file: FilePath | None = None,
        ca_file: FilePath | None = None,
    ) -> None:
        """An endpoint is `host:port` or a URL. A token file is read again when it changes."""
        self._nodes = Nodes(endpoints, token, token_file, ca_file)
        self._pools: dict[int, urllib3.PoolManager] = {}

    def admit(self, login: Login) -> Admitted | Refused:
        """Gives a login a seat, ending others if its policy says so, or refuses it."""
        return self._send(_calls.admit(login))

    def check(self, session_id: str, *, last_known: bool = False) -> Status:
        """Counts as a use. With `last_known`, a node with no quorum answers from memory, and may be wrong."""
        return self._send(_calls.check(session_id, last_known))

    def set_attributes(self, session_id: str, attributes: Mapping[str, str]) -> Status:
        """Replaces all attributes of an active session."""
        return self._send(_calls.set_attributes(session_id, attributes))

    def logout(self, session_id: str) -> int:
        """Ends a session at its user's wish, and returns how many ended."""
        return self._send(_calls.logout(session_id))

    def revoke(self, principal: str, handle: str) -> bool:
        """Ends a session only if it is that principal's, so the handle may come from a form."""
        return _calls.is_handle(handle) and self._send(_calls.revoke(principal, handle))

    def revoke_all(self, principal: str, *, except_handle: str | None = None) -> int:
        """Ends a principal's sessions, and returns how many."""
        return self._send(_calls.revoke_where({"principal": principal, "except": except_handle}))

    def revoke_tagged(self, tag: str) -> int:
        """Ends the sessions of all principals that have a tag."""
        return self._send(_calls.revoke_where({"tag": tag}))

    def revoke_everything(self) -> int:
        """Ends every session of the cluster. It needs the admin token."""
        return self._send(_calls.revoke_where({"all": "true"}))

    def call(self, method: str, target: str, body: Mapping[str, object] | None = None) -> dict[str, Any]:
        """Makes any other call of the HTTP API. Only a GET is sent again after a failure."""
        return self._send(_calls.other(method, target, body))

    def sessions(self, principal: str) -> list[Session]:
        """Returns a principal's active sessions, in admission order."""
        sessions: list[Session] = []
        after: str | None = ""
        while after is not None:
            page, after = self._send(_calls.page_of_sessions(principal, after))
            sessions += page
        return sessions

    def close(self) -> None:
        """Closes this process's connections. A later call opens new ones."""
        pool = self._pools.pop(os.getpid(), None)
        if pool is not None:
            pool.clear()

    def _pool(self) -> urllib3.PoolManager:
        """Two processes that shared a connection would read each other's answers."""
        process = os.getpid()
        pool = self._pools.get(process)
        if pool is None:
            pool = urllib3.PoolManager(len(self._nodes.urls), maxsize=KEPT_CONNECTIONS, ssl_context=self._nodes.tls)
            self._pools = {process: pool}
        return pool

    def _send(self, call: _calls.Call[T]) -> T:
        tries = Tries(self._nodes, call.is_repeatable)
        for url in tries:
            try:
                response = self._pool().urlopen(
                    call.method,
                    url + call.target,
                    body=call.encoded_body(),
                    headers=self._nodes.headers(),
                    timeout=TIMEOUT,
                    retries=False,
                    redirect=False,
                )
            except urllib3.exceptions.HTTPError as error:
                # This class also covers a connection that was refused.
                tries.failed(f"failed: {error}", was_sent=not isinstance(error, urllib3.exceptions.ConnectTimeoutError))
                continue
            if response.status not in UNAVAILABLE:
                return call.result(response.status, response.data)
            tries.failed(f"answered {response.status}", was_sent=True)
        raise tries.error()
