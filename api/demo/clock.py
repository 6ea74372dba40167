"""The demo's clock, which runs fast and never leaves the market behind."""

from collections.abc import Callable
from time import monotonic

SPARE_SECONDS = 2


class DemoClock:
    """It moves only in `move`. So on a slow machine the demo runs slower, and misses no slot.

    Until it has passed `skip_to`, it runs as fast as it is moved, even if `paused`.
    """

    def __init__(self, now: int, speed: float, timer: Callable[[], float] = monotonic) -> None:
        self.now, self.speed, self.paused = now, speed, False
        self.skip_to: int | None = None
        self._timer, self._moved, self._owed = timer, timer(), 0.0

    def __call__(self) -> int:
        return self.now

    def move(self, gate: int, head_time: int) -> None:
        """Go on, but not past the next `gate`. Even in a pause it keeps a spare second ahead of the chain."""
        then, self._moved = self._moved, self._timer()
        if self.skip_to is not None:
            self._owed, wanted = 0.0, self.skip_to
        else:
            self._owed += 0 if self.paused else (self._moved - then) * self.speed
            wanted, self._owed = self.now + int(self._owed), self._owed % 1
        self.now = max(self.now, min(wanted, gate), min(head_time + SPARE_SECONDS, gate - 1))
