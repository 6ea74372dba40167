"""The server's time, which in a demo runs faster than the wall clock, and has to be guessed while it is away."""

from pydantic import BaseModel, Field

MEASURED_OVER_SECONDS = 2.0
SLOWEST_DEMO = 3.0  # The server gives whole seconds, so over a short span a real clock can seem to run at 2.


class ServerClock(BaseModel):
    """`wall` is this machine's time. `speeds` are the last two measured, so that one jump is not taken for a speed."""

    server: int = Field(default=0, ge=0, le=2**33)
    wall: float = 0.0
    since: tuple[int, float] | None = None
    speeds: tuple[float, ...] = ()

    @property
    def is_measured(self) -> bool:
        """Not while a demo is starting or pausing."""
        return len(self.speeds) == 2 and len({x >= SLOWEST_DEMO for x in self.speeds}) == 1

    @property
    def speed(self) -> float:
        return min(self.speeds) if self.is_measured and min(self.speeds) >= SLOWEST_DEMO else 1.0

    def heard(self, server: int, wall: float) -> None:
        self.server, self.wall = server, wall
        if self.since is None or wall < self.since[1]:
            self.since = server, wall
        elif (span := wall - self.since[1]) >= MEASURED_OVER_SECONDS:
            self.speeds, self.since = (*self.speeds[-1:], (server - self.since[0]) / span), (server, wall)

    def now(self, wall: float) -> int:
        return min(self.server + int(max(wall - self.wall, 0) * self.speed), 2**33)
