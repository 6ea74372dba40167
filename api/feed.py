"""What has just happened, for those who follow it as a stream. It is a notice, not a record: a restart empties it."""

import threading
import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from api.access import Caller
from api.errors import ApiError

KEPT = 20_000
FOR_DELEGATES = frozenset({"fill", "delegation"})


@dataclass(frozen=True, slots=True)
class News:
    """With an `account`, it is only for that account, the operator and regulators."""

    id: int
    kind: str
    data: Mapping[str, Any]
    account: int | None

    def is_for(self, caller: Caller) -> bool:
        if self.account is None or caller.oversees:
            return True
        return self.account == caller.account and (caller.kind != "delegate" or self.kind in FOR_DELEGATES)


@dataclass(frozen=True, eq=False)
class Follower:
    caller: Caller
    woken: threading.Event = field(default_factory=threading.Event)


class Feed:
    def __init__(self) -> None:
        self._news, self._lock, self._followers = deque[News](maxlen=KEPT), threading.Lock(), list[Follower]()
        self.latest = time.time_ns() // 1000  # so that ids rise across restarts
        self.closed = False

    def publish(self, kind: str, data: Mapping[str, Any], account: int | None = None) -> None:
        with self._lock:
            self.latest += 1
            self._add(News(self.latest, kind, data, account))

    def _add(self, news: News) -> None:
        self._news.append(news)
        for follower in self._followers:
            if not follower.woken.is_set() and news.is_for(follower.caller):
                follower.woken.set()

    def after(self, seen: int, caller: Caller) -> tuple[list[News], int, bool]:
        """The caller's news since the id `seen`, the latest id, and whether any may have been lost."""
        with self._lock:
            latest, count = self.latest, self.latest - seen
            lost = not 0 <= count <= len(self._news)
            fresh = list(islice(reversed(self._news), None if lost else count))
        return [x for x in reversed(fresh) if x.is_for(caller)], latest, lost

    def follow(self, caller: Caller, most: int, most_per_key: int) -> Follower:
        """Overseers are not held to `most`, so that members cannot shut the console out."""
        with self._lock:
            if sum(x.caller.key == caller.key for x in self._followers) >= most_per_key:
                full = f"this key has {most_per_key} streams open"
            elif len(self._followers) >= most and not caller.oversees:
                full = f"the server has {most} streams open"
            else:
                self._followers.append(follower := Follower(caller))
                return follower
        raise ApiError(429, "too_many_streams", f"{full}. Close one, or poll /news.", {"Retry-After": "30"})

    def unfollow(self, follower: Follower) -> None:
        with self._lock:
            self._followers = [x for x in self._followers if x is not follower]

    def close(self) -> None:
        """End every stream."""
        with self._lock:
            self.closed = True
            for follower in self._followers:
                follower.woken.set()
