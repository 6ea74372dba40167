"""Comparing mechanisms on one scenario."""

from collections.abc import Callable, Iterable
from datetime import date
from os import PathLike
from pathlib import Path

from grid.progress import Progress, silently
from pilots.comparison.compare import Comparison
from pilots.comparison.compare import compare as run_mechanisms


def compare(
    scenario: str | PathLike[str],
    *,
    mechanisms: Iterable[str] = (),
    days: int | None = None,
    start: date | str | None = None,
    forecast: str | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    planner: bool = True,
    replace: bool = False,
    jobs: int = 1,
    progress: Progress = silently,
    warn: Callable[[str], None] | None = None,
) -> Comparison:
    """Simulate a scenario under each of `mechanisms`, by default all that apply, and write one report.

    The other arguments are those of `simulate`. Each run is audited and kept in a subfolder of `out`. With `jobs`
    above 1 the runs get processes of their own, so a script must then call this under `if __name__ == "__main__":`.
    The result has `folder`, `report`, `audits` by mechanism, and `to_dict()`.
    """
    return run_mechanisms(
        scenario if isinstance(scenario, str) else Path(scenario),
        [mechanisms] if isinstance(mechanisms, str) else list(mechanisms),
        None if out is None else Path(out),
        planner=planner,
        replace=replace,
        processes=jobs,
        progress=progress,
        warn=warn,
        days=days,
        start=start,
        forecast=forecast,
        seed=seed,
    )
