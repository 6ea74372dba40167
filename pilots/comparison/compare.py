"""Running a scenario under several mechanisms, from its file to one report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from community.audit import Verdict
from grid.errors import InputError, suggest
from grid.progress import Progress, silently
from pilots.comparison.figures import Lineup
from pilots.comparison.page import render_comparison
from pilots.comparison.runs import Job, run_jobs
from pilots.comparison.tables import TABLES, write_tables
from pilots.output import REPORT_FILE, SIMULATION, SUMMARY_FILE, Layout, drafting, free_folder, write_summary
from pilots.pilot import Pilot
from pilots.scenario import find_scenario, read_scenario
from pilots.simulate import Results, prepare, short_name, write_results

MECHANISMS = ("uniform", "nodal", "p2p", "pool")
COMPARISON = Layout(
    "comparison",
    (*(f"{name}/{file}" for name in MECHANISMS for file in SIMULATION.files), *TABLES, REPORT_FILE, SUMMARY_FILE),
    frozenset({"format", "seed", "mechanisms"}),
)


@dataclass(frozen=True)
class Comparison(Results):
    audits: Mapping[str, Verdict]


def compare(
    name: str | Path,
    mechanisms: Sequence[str],
    out: Path | None,
    *,
    planner: bool,
    replace: bool,
    processes: int,
    progress: Progress = silently,
    warn: Callable[[str], None] | None = None,
    **changes: Any,
) -> Comparison:
    """Without `mechanisms`, all that apply. `changes` override the scenario's own days, start, seed and forecast."""
    if isinstance(processes, bool) or not isinstance(processes, int) or processes < 1:
        raise InputError(f"jobs (--jobs) is {processes!r}. Give a whole number of processes, from 1.")
    for x in mechanisms:
        if x not in MECHANISMS:
            raise InputError(f"--mechanism: there is no market '{x}' to compare. {suggest(str(x), MECHANISMS)}")
    chosen = mechanisms or read_scenario(find_scenario(name), **changes).mechanisms
    prepared = {x: prepare(name, mechanism=x, **changes)[:2] for x in dict.fromkeys(chosen)}
    folder = out or free_folder(f"{short_name(name)}-compared")
    with drafting(folder, replace, COMPARISON) as draft:
        known = dict.fromkeys(warning for _, street in prepared.values() for warning in street.warnings)
        for warning in known:
            if warn:
                warn(warning)
        jobs = [Job(name, changes | {"mechanism": x}, draft / x, x == chosen[0], planner) for x in prepared]
        results = run_jobs(jobs, processes, progress)
        no_market = results[0]["no_market"]
        pilots = {
            x: Pilot(*prepared[x], **result | {"no_market": no_market})
            for x, result in zip(prepared, results, strict=True)
        }
        for mechanism, pilot in pilots.items():
            write_results(pilot, draft / mechanism)
        lineup = Lineup(pilots, no_market)
        write_summary(summary := lineup.summary(), draft)
        write_tables(lineup, summary, draft)
        (draft / REPORT_FILE).write_text(render_comparison(lineup, summary), encoding="utf-8")
    for warning in summary["warnings"]:
        if warn and warning not in known:
            warn(warning)
    return Comparison(folder, summary, {mechanism: pilot.verdict for mechanism, pilot in pilots.items()})
