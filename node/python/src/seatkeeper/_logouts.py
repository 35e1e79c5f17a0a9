"""Logouts that could not be sent yet."""

import os
import queue
import threading
import time

from ._nodes import LOG
from .client import Client
from .errors import SeatkeeperError, UnavailableError
from .model import handle_of

MAX_WAITING = 10_000
RETRY_AFTER = 0.5


class Logouts:
    """Keeps trying on a thread of its own. The queue is in memory, so a seat stays until it is idle if the process ends."""

    def __init__(self, client: Client) -> None:
        self._client = client
        # A thread does not survive a fork, so each process has its own.
        self._queues: dict[int, queue.Queue[str]] = {}

    def later(self, session_id: str, *, is_precaution: bool = False) -> None:
        """A login that has failed may yet take effect. Its logout is a precaution, and leaves room for real ones."""
        fresh: queue.Queue[str] = queue.Queue(MAX_WAITING)
        waiting = self._queues.setdefault(os.getpid(), fresh)
        if waiting is fresh:
            threading.Thread(target=self._run, args=[waiting], name="seatkeeper-logouts", daemon=True).start()
        if is_precaution and waiting.qsize() >= MAX_WAITING // 2:
            return
        try:
            waiting.put_nowait(session_id)
        except queue.Full:
            LOG.warning("Too many logouts are waiting, so the seat %s stays until it is idle.", handle_of(session_id))

    def _run(self, waiting: queue.Queue[str]) -> None:
        while True:
            session_id = waiting.get()
            while not self._send(session_id):
                time.sleep(RETRY_AFTER)

    def _send(self, session_id: str) -> bool:
        """Says whether it is done with. One that the node refuses is dropped, so that it holds up no other."""
        try:
            self._client.logout(session_id)
        except UnavailableError:
            return False
        except SeatkeeperError as error:
            LOG.warning("The seat %s stays until it is idle, since its logout failed: %s", handle_of(session_id), error)
        return True
