"""Closes a WebSocket when its seat ends, and keeps the seat in use until then."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..errors import SeatkeeperError
from .denials import POLICY_VIOLATION, TRY_AGAIN_LATER
from .seats import Seats, Visit

CHECK_EVERY = 1.0


class WatchedSocket:
    def __init__(self, seats: Seats, visit: Visit, receive: Receive, send: Send) -> None:
        self._seats = seats
        self._visit = visit
        self._receive = receive
        self._send = send
        self._close_code: int | None = None

    async def serve(self, app: ASGIApp, scope: Scope) -> None:
        watch = asyncio.create_task(self._watch())
        try:
            await app(scope, self._receive_unless_closed, self._send_unless_closed)
        finally:
            watch.cancel()

    async def _watch(self) -> None:
        while self._close_code is None:
            await asyncio.sleep(CHECK_EVERY)
            # A token's seat is known only once the app has verified the token.
            seat = self._visit.token_seat or self._visit.seat
            if seat is None:
                continue
            try:
                code = None if await self._seats.why_not_active(seat.id) is None else POLICY_VIOLATION
            except SeatkeeperError:
                code = TRY_AGAIN_LATER
            if code is not None and self._close_code is None:
                self._close_code = code
                await self._send({"type": "websocket.close", "code": code})

    async def _receive_unless_closed(self) -> Message:
        """A client can go on sending after it has been asked to close."""
        message = await self._receive()
        if self._close_code is not None:
            return {"type": "websocket.disconnect", "code": self._close_code}
        if message["type"] == "websocket.disconnect":
            self._close_code = message.get("code", 1005)
        return message

    async def _send_unless_closed(self, message: Message) -> None:
        is_close = message["type"] == "websocket.close"
        if self._close_code is not None and not is_close:
            # Servers raise this too, and Starlette turns it into a WebSocketDisconnect.
            raise OSError("the WebSocket is closed")
        if self._close_code is None:
            self._close_code = message.get("code", 1000) if is_close else None
            await self._send(message)
