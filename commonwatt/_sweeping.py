"""Running a scenario many times over."""

from collections.abc import Callable, Iterable
from datetime import date
from os import PathLike
from pathlib import Path

from grid.cluster.connection import Cluster
from grid.progress import Progress, silently
from pilots.sweep.sweep import Sweep
from pilots.sweep.sweep import sweep as run_sweep


def sweep(
    scenario: str | PathLike[str],
    *,
    seeds: Iterable[int] = (),
    mechanisms: Iterable[str] = (),
    tariffs: Iterable[str | PathLike[str]] = (),
    import_prices: Iterable[float] = (),
    export_prices: Iterable[float] = (),
    pv_shares: Iterable[float] = (),
    battery_shares: Iterable[float] = (),
    days: int | None = None,
    start: date | str | None = None,
    forecast: str | None = None,
    out: str | PathLike[str] | None = None,
    planner: bool = True,
    replace: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silently,
    warn: Callable[[str], None] | None = None,
) -> Sweep:
    """Simulate and audit a scenario for every combination of the values given, and write one table and one report.

    A tariff is a TOML file, or "own" for the scenario's. Every variant is checked before any runs. The runs stay in
    this process, unless they get `jobs` local processes or the workers of the Dask `scheduler` at an address. With
    `jobs`, a script must call this under `if __name__ == "__main__":`.
    The result has `rows`, those of them that `failed`, `folder`, `table`, `report` and `to_dict()`.
    """
    axes = {
        "mechanism": mechanisms,
        "tariff": tariffs,
        "import_price": import_prices,
        "export_price": export_prices,
        "pv_share": pv_shares,
        "battery_share": battery_shares,
        "seed": seeds,
    }
    name, folder = scenario if isinstance(scenario, str) else Path(scenario), None if out is None else Path(out)
    changes, tell = {"days": days, "start": start, "forecast": forecast}, warn or (lambda _: None)
    with Cluster(jobs, scheduler) as on:
        return run_sweep(
            name, axes, folder, planner=planner, replace=replace, cluster=on, progress=progress, warn=tell, **changes
        )
