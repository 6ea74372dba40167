"""A lock that is granted in the order of asking."""

import threading
from collections import deque


class Turns:
    """Python's own locks let a thread that releases one take it straight back, so a catch-up would starve requests."""

    def __init__(self) -> None:
        self._guard, self._queue = threading.Lock(), deque[threading.Event]()
        self._holder: int | None = None

    @property
    def mine(self) -> bool:
        return self._holder == threading.get_ident()

    @property
    def waiting(self) -> int:
        return max(len(self._queue) - 1, 0)

    def take(self, seconds: float | None = None) -> bool:
        """False if the turn has not come within `seconds`."""
        called, granted = threading.Event(), False
        with self._guard:
            self._queue.append(called)
            self._queue[0].set()
        try:
            granted = called.wait(seconds)
        finally:
            if granted:
                self._holder = threading.get_ident()
            else:
                self._leave(called)
        return granted

    def release(self) -> None:
        self._holder = None
        self._leave(self._queue[0])

    def _leave(self, place: threading.Event) -> None:
        with self._guard:
            self._queue.remove(place)
            if self._queue:
                self._queue[0].set()
