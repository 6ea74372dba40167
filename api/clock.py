"""The wall clock, as far as it can be believed."""

import threading
import time
from datetime import UTC, datetime

from grid.slots import DAY_SECONDS

TOLERATED_SECONDS = 120


class SteadyClock:
    """It never runs backwards, and stands still rather than leap by more than `longest_gap_days`.

    A block's time cannot be taken back, so one tick in a wrong year would close every slot until then.
    """

    def __init__(self, longest_gap_days: int) -> None:
        self._longest_gap_days, self._lock = longest_gap_days, threading.Lock()
        self._latest = self._expected = int(time.time())
        self.problem: str | None = None

    def resume(self, reached: int, expected: int | None) -> None:
        """The market has `reached` a time already. The gap counts from `expected`; with None, any is believed."""
        self._latest, self._expected = reached, int(time.time()) if expected is None else expected

    def leap(self) -> str | None:
        """Why the machine's time is not believed, if it is too far ahead."""
        return self._leap(int(time.time()))

    def __call__(self) -> int:
        with self._lock:
            now = int(time.time())
            self.problem = self._leap(now)
            if self.problem is None:
                self._latest, self._expected = max(self._latest, now), max(self._expected, now)
            if now < self._latest - TOLERATED_SECONDS:
                self.problem = f"the machine's clock is behind the market's, which waits at {_iso(self._latest)}."
            return self._latest

    def _leap(self, now: int) -> str | None:
        if now - self._expected <= self._longest_gap_days * DAY_SECONDS:
            return None
        return (
            f"the machine's clock is {(now - self._expected) // DAY_SECONDS:,} days past {_iso(self._expected)}, when "
            "the market last ran. If the clock is wrong, set it. If it is right, serve with --catch-up, and every slot "
            "since then settles at the retail tariff."
        )


def _iso(moment: int) -> str:
    return datetime.fromtimestamp(moment, UTC).isoformat()
