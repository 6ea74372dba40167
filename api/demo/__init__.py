"""A made-up community on a fast clock, which real people can join."""

from pathlib import Path

from api.service import Service

SPEED = 120.0
FASTEST = 100_000.0


def demo_service(folder: Path, speed: float = SPEED, scenario: str | None = None) -> Service:
    """Found a demo in an empty folder, or go on with the one that is there. Its first ticks run through a day."""
    from api.demo.opening import open_demo  # It loads the simulator, which a live service does without.

    return open_demo(folder, speed, scenario)
