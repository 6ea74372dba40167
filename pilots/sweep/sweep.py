"""A sweep, from its scenario's file to its table and its report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from grid.cluster.connection import Cluster, ClusterError
from grid.errors import CommonwattError
from grid.progress import Progress
from grid.table import write_table
from pilots.output import REPORT_FILE, SUMMARY_FILE, Layout, drafting, free_folder, write_summary
from pilots.simulate import Results, short_name
from pilots.sweep.axes import checked_axes, name_of, variants_of
from pilots.sweep.page import TABLE_FILE, render_sweep
from pilots.sweep.runs import Outcome, failed, run_variants
from pilots.sweep.variants import Base

SWEEP_FORMAT = 1
SWEEP = Layout("sweep", (TABLE_FILE, REPORT_FILE, SUMMARY_FILE), frozenset({"format", "axes", "rows"}))


@dataclass(frozen=True)
class Sweep(Results):
    @property
    def rows(self) -> Sequence[Mapping[str, Any]]:
        """One for each run: the values that it was given, its figures, and its `failure` or None."""
        return list(self.summary["rows"])

    @property
    def failed(self) -> Sequence[Mapping[str, Any]]:
        return [row for row in self.rows if row["failure"]]

    @property
    def table(self) -> Path:
        return self.folder / TABLE_FILE

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"table": str(self.table)}


def sweep(
    name: str | Path,
    given: Mapping[str, object],
    out: Path | None,
    *,
    planner: bool,
    replace: bool,
    cluster: Cluster,
    progress: Progress,
    warn: Callable[[str], None],
    **changes: Any,
) -> Sweep:
    """`given` has the values of each axis. `changes` override the scenario's own days, start and forecast.

    If it is stopped, or its cluster is lost, the runs that have finished are still written.
    """
    axes = checked_axes(given)
    base = Base.read(name, axes.get("tariff", ()), **changes)
    if base.tariffs:
        axes["tariff"] = list(base.tariffs)
    variants = variants_of(axes)
    folder, outcomes = out or free_folder(f"{short_name(name)}-sweep"), dict[int, Outcome]()
    stop: BaseException | None = None
    with drafting(folder, replace, SWEEP) as draft:
        for warning in (warnings := base.check(variants, progress)):
            warn(warning)
        finishing = run_variants(base, variants, planner, cluster)
        try:
            for _ in progress(variants, "Running"):
                place, outcomes[place] = next(finishing)
                if failure := outcomes[place]["failure"]:
                    warn(f"the run with {name_of(variants[place])} failed: {failure}")
        except (KeyboardInterrupt, SystemExit, ClusterError) as error:
            stop = error
        if all(x["cost"] is None for x in outcomes.values()):
            raise stop or CommonwattError(f"no run finished. With {name_of(variants[0])}: {outcomes[0]['failure']}")
        unfinished = failed(f"not run: {stop if isinstance(stop, ClusterError) else 'the sweep was stopped.'}")
        rows = [{**variant, **outcomes.get(place, unfinished)} for place, variant in enumerate(variants)]
        scenario = base.scenario
        summary = {
            "format": SWEEP_FORMAT,
            "title": scenario.title,
            "start": scenario.rules.calendar.iso(scenario.slots.start),
            "days": scenario.days,
            "forecast": scenario.forecast,
            "currency": scenario.rules.currency,
            "axes": axes,
            "runs": len(rows),
            "failed": sum(bool(row["failure"]) for row in rows),
            "rows": rows,
            "warnings": warnings,
        }
        write_summary(summary, draft)
        write_table(draft / TABLE_FILE, list(rows[0]), (list(row.values()) for row in rows))
        (draft / REPORT_FILE).write_text(render_sweep(scenario, summary), encoding="utf-8")
    if stop:
        cause = f"{stop} " if isinstance(stop, ClusterError) else ""
        warn(f"{cause}{len(rows) - len(outcomes):,} of {len(rows):,} runs were not made. The others are in {folder}.")
        if not isinstance(stop, ClusterError):
            raise stop
    return Sweep(folder, summary)
