"""What has just happened, for those who follow it as a stream. It is a notice, not a record: a restart empties it."""

import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

KEPT = 10_000


@dataclass(frozen=True, slots=True)
class News:
    """With an `account`, it is only for that account, the operator and regulators."""

    id: int
    kind: str
    data: Mapping[str, Any]
    account: int | None


class Feed:
    def __init__(self) -> None:
        self._news, self._changed = deque[News](maxlen=KEPT), threading.Condition()
        self.latest = time.time_ns() // 1000  # so that ids rise across restarts
        self.closed = False

    def publish(self, kind: str, data: Mapping[str, Any], account: int | None = None) -> None:
        with self._changed:
            self.latest += 1
            self._news.append(News(self.latest, kind, data, account))
            self._changed.notify_all()

    def close(self) -> None:
        """End every stream."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def after(self, seen: int, wait_seconds: float) -> list[News]:
        with self._changed:
            self._changed.wait_for(lambda: self.latest > seen, wait_seconds)
            return [x for x in self._news if x.id > seen]
