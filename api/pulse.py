"""What the cycle says of itself, which can be read without a turn on the community."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Literal

Status = Literal["ok", "catching_up", "finished", "stuck", "failing", "clock"]
STATUSES: tuple[Status, ...] = ("ok", "catching_up", "finished", "stuck", "failing", "clock")
STUCK_SECONDS = 120


@dataclass(frozen=True)
class Condition:
    status: Status
    reason: str | None = None

    @property
    def healthy(self) -> bool:
        return self.status in ("ok", "catching_up", "finished")


class Pulse:
    """Only the cycle writes it. `time` is the clock's at the start of the latest tick that succeeded."""

    def __init__(self, next_gate: int, blocks: int, timer: Callable[[], float] = monotonic) -> None:
        self.next_gate, self.blocks, self.stuck_seconds = next_gate, blocks, float(STUCK_SECONDS)
        self.timer, self._beat, self.step = timer, timer(), "starting"
        self.time: int | None = None
        self.failure: str | None = None
        self.clock_problem: Callable[[], str | None] = lambda: None
        self.catching_up = False
        self.ticks = self.failures = self.slots = self.fallbacks = 0

    def beat(self, step: str) -> None:
        self._beat, self.step = self.timer(), step

    @property
    def quiet_seconds(self) -> float:
        return self.timer() - self._beat

    @property
    def condition(self) -> Condition:
        if self.quiet_seconds > self.stuck_seconds:
            return Condition(
                "stuck", f"the cycle has been at the step '{self.step}' for over {self.stuck_seconds:g} s."
            )
        if failure := self.failure:
            return Condition("failing", failure)
        if problem := self.clock_problem():
            return Condition("clock", problem)
        if self.catching_up:
            return Condition("catching_up", "slots that were missed are being closed at the retail tariff.")
        return Condition("ok")
