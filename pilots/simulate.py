"""Running a scenario from its file to its report."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from community.audit import Verdict, audit
from grid.collector import collecting_rarely
from grid.errors import InputError
from grid.progress import Progress, silently
from ledger.external.settings import Network
from pilots.books import Books
from pilots.calls import Call, calls_of
from pilots.costs import Costs, utility_bill
from pilots.day_ahead import Negotiation
from pilots.market_run import MarketRun
from pilots.member import Player
from pilots.no_market import run_without_market
from pilots.output import REPORT_FILE, drafting, free_folder, write_summary
from pilots.pilot import Pilot, Run
from pilots.planner import run_planner
from pilots.pooling.ownership import check_names, owning_its_plants
from pilots.population import populate
from pilots.report.page import render_report
from pilots.report.tables import write_tables
from pilots.resuming.checkpoints import Checkpoints
from pilots.resuming.folder import empty, lasting_draft, unfinished_folder
from pilots.resuming.stages import Stages
from pilots.scenario import Scenario, find_scenario, read_scenario
from pilots.street import Street
from pilots.trace import Trace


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
    resume: bool = False,
    checkpoint_seconds: float | None = None,
    **changes: Any,
) -> Simulation:
    """`changes` override the scenario's own days, start, seed, forecast and mechanism.

    Without `checkpoint_seconds`, or on a `network`, the run saves no checkpoints and cannot be resumed.
    """
    _check_checkpoints(resume, checkpoint_seconds, network)
    scenario, street, calls = prepare(name, **changes)
    folder = out or (resume and unfinished_folder(short_name(name))) or free_folder(short_name(name))
    tell = warn or (lambda _: None)

    def finished(draft: Path, stages: Stages) -> tuple[dict[str, Any], Verdict]:
        for warning in street.warnings:
            tell(warning)
        references = {"with_no_market": compare, "with_planner": compare}
        pilot = run_pilot(scenario, street, calls, draft, progress, **references, network=network, stages=stages)
        return write_results(pilot, draft), pilot.verdict

    if network or checkpoint_seconds is None:
        with drafting(folder, replace) as draft:
            return Simulation(folder, *finished(draft, Stages()))
    with lasting_draft(folder, replace, resume) as draft:
        checkpoints = Checkpoints(draft, scenario, street, compare, checkpoint_seconds)
        if resume:
            checkpoints.resume()
            if not checkpoints.saved:
                tell(f"{folder} holds no checkpoint, so the run starts from its first day.")
                empty(draft)
        try:
            results = checkpoints.kept("results", lambda: finished(draft, checkpoints))
            checkpoints.state = {"results": results}
            checkpoints.stage_done()
        except BaseException:
            if checkpoints.saved:
                tell(f"the run in {folder} is unfinished. To go on, repeat the command with --resume.")
            raise
    return Simulation(folder, *results)


def _check_checkpoints(resume: bool, seconds: float | None, network: Network | None) -> None:
    if seconds is not None and (isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds >= 0):
        raise InputError(f"checkpoint_seconds (--checkpoint-seconds) is {seconds!r}. Give a number, from 0.")
    if resume and network:
        raise InputError("--resume: a run on an external network cannot be resumed, as its blocks cannot be undone.")
    if resume and seconds is None:
        raise InputError("resume needs checkpoints. Give checkpoint_seconds a number.")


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
    stages: Stages | None = None,
) -> Pilot:
    perfect, rules, slots, stages = scenario.forecast == "perfect", street.rules, street.slots, stages or Stages()
    if "market" not in stages.state:
        with stages.trading(lambda: MarketRun(street, calls, perfect, folder, network)) as run:
            for slot in stages.steps(slots, "Trading", progress):
                run.step(slot)
            run.settle()
            stages.state["market"] = _Traded.of(run, street)
    x: _Traded = stages.state["market"]
    # On an island the members pay for demand response themselves, so it brings the community nothing.
    paid_calls, income = ([], 0.0) if rules.islanded else (calls, x.books.incentives)
    costs = Costs.of(street, x.trace, x.books.utility_bill, income)
    market = Run(x.trace, dataclasses.replace(costs, charges=x.books.utility_charges))
    no_market = planner = None
    if with_no_market:
        trace = run_without_market(street, street.start(x.accounts, perfect), progress, stages)
        no_market = Run(trace, Costs.of(street, trace, utility_bill(rules, slots, trace.net), alone=True))
    if with_planner:
        trace, forfeit = stages.kept(
            "planned", lambda: run_planner(street, x.players, x.trace, paid_calls, progress, stages)
        )
        planner = Run(trace, Costs.of(street, trace, utility_bill(rules, slots, trace.grid), income - forfeit))
    stages.stage_done()
    verdict = stages.kept("verdict", lambda: audit(folder, progress=progress)) if with_audit else Verdict()
    stages.stage_done()
    return Pilot(scenario, street, x.accounts, x.books, verdict, x.violations, market, no_market, planner, x.rounds)


@dataclass(frozen=True, eq=False)
class _Traded:
    """What is still needed of the market's run once its community is closed."""

    accounts: Sequence[int]
    players: Sequence[Player]
    trace: Trace
    books: Books
    violations: int
    rounds: Sequence[Negotiation]

    @classmethod
    def of(cls, run: MarketRun, street: Street) -> Self:
        metered = [account for account, x in zip(run.accounts, street.members, strict=True) if x.recording]
        books = Books.of(run.community, street.slots, len(street.network.feeder.buses), metered)
        return cls(run.accounts, run.players, run.trace, books, int(run.cleared_broken.sum()), run.ahead.negotiations)
