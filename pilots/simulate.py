"""Running a scenario from its file to its report."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from community.audit import Verdict, audit
from grid.collector import collecting_rarely
from grid.progress import Progress, silently
from ledger.external.settings import Network
from pilots.books import Books
from pilots.calls import Call, calls_of
from pilots.costs import Costs, utility_bill
from pilots.market_run import MarketRun
from pilots.no_market import run_without_market
from pilots.output import REPORT_FILE, drafting, free_folder, write_summary
from pilots.pilot import Pilot, Run
from pilots.planner import run_planner
from pilots.pooling.ownership import check_names, owning_its_plants
from pilots.population import populate
from pilots.report.page import render_report
from pilots.report.tables import write_tables
from pilots.scenario import Scenario, find_scenario, read_scenario
from pilots.street import Street


@dataclass(frozen=True)
class Results:
    """Where a finished piece of work lies, and its figures."""

    folder: Path
    summary: Mapping[str, Any]

    @property
    def report(self) -> Path:
        return self.folder / REPORT_FILE

    def to_dict(self) -> dict[str, Any]:
        """The result as its command prints it with --json."""
        return {**self.summary, "out": str(self.folder), "report": str(self.report)}


@dataclass(frozen=True)
class Simulation(Results):
    audit: Verdict


def simulate(
    name: str | Path,
    out: Path | None,
    compare: bool,
    replace: bool,
    progress: Progress = silently,
    warn: Callable[[str], None] | None = None,
    network: Network | None = None,
    **changes: Any,
) -> Simulation:
    """`changes` override the scenario's own days, start, seed, forecast and mechanism."""
    scenario, street, calls = prepare(name, **changes)
    folder = out or free_folder(short_name(name))
    with drafting(folder, replace) as draft:
        if warn:
            for warning in street.warnings:
                warn(warning)
        pilot = run_pilot(
            scenario, street, calls, draft, progress, with_no_market=compare, with_planner=compare, network=network
        )
        summary = write_results(pilot, draft)
    return Simulation(folder, summary, pilot.verdict)


def prepare(name: str | Path, **changes: Any) -> tuple[Scenario, Street, Sequence[Call]]:
    """Read and check everything that a run needs."""
    path = find_scenario(name)
    scenario = owning_its_plants(read_scenario(path, **changes), path)
    street = populate(scenario, path)
    check_names(street, path)
    return scenario, street, calls_of(scenario, path)


def short_name(name: str | Path) -> str:
    """A file that is merely called "scenario" is better known by its folder."""
    path = find_scenario(name)
    return path.resolve().parent.name if path.stem == "scenario" else path.stem


def write_results(pilot: Pilot, folder: Path) -> dict[str, Any]:
    """The tables, the report and the summary, which is also returned."""
    write_tables(pilot, folder)
    (folder / REPORT_FILE).write_text(render_report(pilot), encoding="utf-8")
    write_summary(summary := pilot.summary(), folder)
    return summary


@collecting_rarely()
def run_pilot(
    scenario: Scenario,
    street: Street,
    calls: Sequence[Call],
    folder: Path,
    progress: Progress,
    *,
    with_no_market: bool,
    with_planner: bool,
    with_audit: bool = True,
    network: Network | None = None,
) -> Pilot:
    perfect, rules, slots = scenario.forecast == "perfect", street.rules, street.slots
    with closing(MarketRun(street, calls, perfect, folder, network)) as run:
        for slot in progress(slots, "Trading"):
            run.step(slot)
        run.settle()
        metered = [account for account, x in zip(run.accounts, street.members, strict=True) if x.recording]
        books = Books.of(run.community, slots, len(street.network.feeder.buses), metered)
    # On an island the members pay for demand response themselves, so it brings the community nothing.
    paid_calls, income = ([], 0.0) if rules.islanded else (calls, books.incentives)
    costs = Costs.of(street, run.trace, books.utility_bill, income)
    market = Run(run.trace, dataclasses.replace(costs, charges=books.utility_charges))
    no_market = planner = None
    if with_no_market:
        trace = run_without_market(street, street.start(run.accounts, perfect), progress)
        no_market = Run(trace, Costs.of(street, trace, utility_bill(rules, slots, trace.net), alone=True))
    if with_planner:
        trace, forfeit = run_planner(street, run.players, run.trace, paid_calls, progress)
        planner = Run(trace, Costs.of(street, trace, utility_bill(rules, slots, trace.grid), income - forfeit))
    verdict, violations = audit(folder, progress=progress) if with_audit else Verdict(), int(run.cleared_broken.sum())
    return Pilot(
        scenario, street, run.accounts, books, verdict, violations, market, no_market, planner, run.ahead.negotiations
    )
