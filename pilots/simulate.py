"""Running a scenario from its file to its report."""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from community.audit import Verdict, audit
from grid.collector import collecting_rarely
from grid.progress import Progress, silently
from pilots.books import Books
from pilots.calls import Call, calls_of
from pilots.costs import Costs, utility_bill
from pilots.market_run import MarketRun
from pilots.no_market import run_without_market
from pilots.output import REPORT_FILE, SUMMARY_FILE, drafting, free_folder
from pilots.pilot import Pilot, Run
from pilots.planner import run_planner
from pilots.population import populate
from pilots.report.page import render_report
from pilots.report.tables import write_tables
from pilots.scenario import Scenario, find_scenario, read_scenario
from pilots.street import Street


@dataclass(frozen=True)
class Simulation:
    """A finished run: where it lies, its figures, and its audit."""

    folder: Path
    summary: Mapping[str, Any]
    audit: Verdict

    @property
    def report(self) -> Path:
        return self.folder / REPORT_FILE

    def to_dict(self) -> dict[str, Any]:
        """The result as `commonwatt simulate --json` prints it."""
        return {**self.summary, "out": str(self.folder), "report": str(self.report)}


def simulate(
    name: str | Path,
    out: Path | None,
    compare: bool,
    replace: bool,
    progress: Progress = silently,
    warn: Callable[[str], None] | None = None,
    **changes: Any,
) -> Simulation:
    """`changes` override the scenario's own days, start, seed, forecast and mechanism."""
    path = find_scenario(name)
    scenario = read_scenario(path, **changes)
    street, calls = populate(scenario, path), calls_of(scenario, path)
    # A file that is merely called "scenario" is better known by its folder.
    folder = out or free_folder(path.resolve().parent.name if path.stem == "scenario" else path.stem)
    with drafting(folder, replace) as draft:
        if warn:
            for warning in street.warnings:
                warn(warning)
        pilot = run_pilot(scenario, street, calls, draft, compare, progress)
        write_tables(pilot, draft)
        (draft / REPORT_FILE).write_text(render_report(pilot), encoding="utf-8")
        summary = pilot.summary()
        (draft / SUMMARY_FILE).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return Simulation(folder, summary, pilot.verdict)


@collecting_rarely()
def run_pilot(
    scenario: Scenario, street: Street, calls: Sequence[Call], folder: Path, compare: bool, progress: Progress
) -> Pilot:
    perfect, rules, slots = scenario.forecast == "perfect", street.rules, street.slots
    with closing(MarketRun(street, calls, perfect, folder)) as run:
        for slot in progress(slots, "Trading"):
            run.step(slot)
        run.settle()
        metered = [account for account, x in zip(run.accounts, street.members, strict=True) if x.recording]
        books = Books.of(run.community, slots, len(street.network.feeder.buses), metered)
    # On an island the members pay for demand response themselves, so it brings the community nothing.
    paid_calls, income = ([], 0.0) if rules.islanded else (calls, books.incentives)
    market = Run(run.trace, Costs.of(street, run.trace, books.utility_bill, income))
    no_market = planner = None
    if compare:
        trace = run_without_market(street, street.start(run.accounts, perfect), progress)
        no_market = Run(trace, Costs.of(street, trace, utility_bill(rules, slots, trace.net)))
        trace, forfeit = run_planner(street, run.players, run.trace, paid_calls, progress)
        planner = Run(trace, Costs.of(street, trace, utility_bill(rules, slots, trace.grid), income - forfeit))
    verdict = audit(folder, progress=progress)
    return Pilot(
        scenario, street, run.accounts, books, verdict, int(run.cleared_broken.sum()), market, no_market, planner
    )
