"""Keeps a seat from outliving its session.

A session expires some time after it was last saved, and a seat some time after it was last used. A user whose session has
expired could then be kept out by their own seat. So the seat's idle timeout shrinks as the session ages, and is restored
when the session is saved. Each is done only once in a while, since it is a write.
"""

import time
from dataclasses import dataclass
from datetime import timedelta

from .model import Session

MAX_SLACK = 3600.0


@dataclass(frozen=True)
class Renewal:
    """At this time, in seconds since 1970, the seat was given the whole age of the session, in seconds."""

    at: float
    age: float

    @staticmethod
    def now(age: timedelta) -> "Renewal":
        return Renewal(round(time.time()), age.total_seconds())

    @property
    def _slack(self) -> float:
        return max(min(self.age / 10, MAX_SLACK), 1)

    def is_due(self, is_saved: bool) -> bool:
        """A session that is there after its time has been saved in a way that the adapter does not see."""
        return time.time() - self.at > self._slack + (0 if is_saved else self.age)

    def shorter_timeout(self, seat: Session) -> timedelta | None:
        """For a session that is not being saved, returns the idle timeout to set, if that is worth a write."""
        left = timedelta(seconds=max(self.at + self._slack + self.age - time.time(), self._slack))
        if seat.expires_at is None or seat.expires_at - seat.last_seen_at <= left + timedelta(seconds=self._slack):
            return None
        return left
