"""The client for asyncio."""

import asyncio
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from . import _calls
from ._nodes import ANSWER_WITHIN, CONNECT_WITHIN, UNAVAILABLE, FilePath, Nodes, Tries
from .model import Admitted, Login, Refused, Session, Status

if TYPE_CHECKING:
    import aiohttp

T = TypeVar("T")
MAX_CONNECTIONS = 256


class AsyncClient:
    """Like `Client`, for asyncio. It can be made before the event loop or a fork, and be used in several loops."""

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
        self._pools: dict[tuple[int, asyncio.AbstractEventLoop], tuple[aiohttp.ClientSession, asyncio.Task[None]]] = {}

    async def admit(self, login: Login) -> Admitted | Refused:
        """Gives a login a seat, ending others if its policy says so, or refuses it."""
        return await self._send(_calls.admit(login))

    async def check(self, session_id: str, *, last_known: bool = False) -> Status:
        """Counts as a use. With `last_known`, a node with no quorum answers from memory, and may be wrong."""
        return await self._send(_calls.check(session_id, last_known))

    async def set_attributes(self, session_id: str, attributes: Mapping[str, str]) -> Status:
        """Replaces all attributes of an active session."""
        return await self._send(_calls.set_attributes(session_id, attributes))

    async def logout(self, session_id: str) -> int:
        """Ends a session at its user's wish, and returns how many ended."""
        return await self._send(_calls.logout(session_id))

    async def revoke(self, principal: str, handle: str) -> bool:
        """Ends a session only if it is that principal's, so the handle may come from a form."""
        return _calls.is_handle(handle) and await self._send(_calls.revoke(principal, handle))

    async def revoke_all(self, principal: str, *, except_handle: str | None = None) -> int:
        """Ends a principal's sessions, and returns how many."""
        return await self._send(_calls.revoke_where({"principal": principal, "except": except_handle}))

    async def revoke_tagged(self, tag: str) -> int:
        """Ends the sessions of all principals that have a tag."""
        return await self._send(_calls.revoke_where({"tag": tag}))

    async def revoke_everything(self) -> int:
        """Ends every session of the cluster. It needs the admin token."""
        return await self._send(_calls.revoke_where({"all": "true"}))

    async def call(self, method: str, target: str, body: Mapping[str, object] | None = None) -> dict[str, Any]:
        """Makes any other call of the HTTP API. Only a GET is sent again after a failure."""
        return await self._send(_calls.other(method, target, body))

    async def sessions(self, principal: str) -> list[Session]:
        """Returns a principal's active sessions, in admission order."""
        sessions: list[Session] = []
        after: str | None = ""
        while after is not None:
            page, after = await self._send(_calls.page_of_sessions(principal, after))
            sessions += page
        return sessions

    async def close(self) -> None:
        """Closes the running loop's connections. They also close by themselves when `asyncio.run` ends."""
        found = self._pools.pop((os.getpid(), asyncio.get_running_loop()), None)
        if found is not None:
            pool, closer = found
            closer.cancel()
            await pool.close()

    def _pool(self) -> "aiohttp.ClientSession":
        """A connection belongs to the process and the loop that opened it."""
        # It is imported late, because that takes long and an app that blocks never needs it.
        import aiohttp

        key = (os.getpid(), asyncio.get_running_loop())
        if key not in self._pools:
            pool = aiohttp.ClientSession(
                connector=aiohttp.TCPConnector(limit=MAX_CONNECTIONS, ssl=self._nodes.tls or True),
                timeout=aiohttp.ClientTimeout(total=ANSWER_WITHIN, sock_connect=CONNECT_WITHIN, ceil_threshold=60),
                cookie_jar=aiohttp.DummyCookieJar(),
            )
            # aiohttp would send a DELETE again by itself, and has no public switch for that.
            pool._retry_connection = False
            closer = asyncio.create_task(self._close_with_loop(pool))
            closer.add_done_callback(lambda _: self._forget(key, pool))
            self._pools[key] = (pool, closer)
        return self._pools[key][0]

    def _forget(self, key: tuple[int, asyncio.AbstractEventLoop], pool: "aiohttp.ClientSession") -> None:
        if key in self._pools and self._pools[key][0] is pool:
            del self._pools[key]

    @staticmethod
    async def _close_with_loop(pool: "aiohttp.ClientSession") -> None:
        """A loop cancels its tasks when it ends."""
        async with pool:
            await asyncio.Event().wait()

    async def _send(self, call: _calls.Call[T]) -> T:
        import aiohttp

        tries = Tries(self._nodes, call.is_repeatable)
        for url in tries:
            try:
                async with self._pool().request(
                    call.method,
                    url + call.target,
                    data=call.encoded_body(),
                    headers=self._nodes.headers(),
                    allow_redirects=False,
                ) as response:
                    body = await response.read()
            except (aiohttp.ClientError, TimeoutError) as error:
                was_sent = not isinstance(error, aiohttp.ClientConnectorError | aiohttp.ConnectionTimeoutError)
                # An error's repr can hold the request's headers, and so the token.
                tries.failed(f"failed: {type(error).__name__} {error}", was_sent=was_sent)
                continue
            if response.status not in UNAVAILABLE:
                return call.result(response.status, body)
            tries.failed(f"answered {response.status}", was_sent=True)
        raise tries.error()
