"""Simulating a pilot."""

from collections.abc import Callable
from datetime import date
from os import PathLike
from pathlib import Path

from commonwatt._defaults import CHECKPOINT_SECONDS
from grid.progress import Progress, silently
from ledger.external.settings import chosen_network
from pilots.simulate import Simulation
from pilots.simulate import simulate as run_scenario


def simulate(
    scenario: str | PathLike[str],
    *,
    days: int | None = None,
    start: date | str | None = None,
    mechanism: str | None = None,
    forecast: str | None = None,
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    compare: bool = True,
    replace: bool = False,
    resume: bool = False,
    checkpoint_seconds: float | None = CHECKPOINT_SECONDS,
    rpc_url: str | None = None,
    chain_id: int | None = None,
    confirmations: int | None = None,
    progress: Progress = silently,
    warn: Callable[[str], None] | None = None,
) -> Simulation:
    """Run a bundled scenario or a TOML file, audit it, and write its report. None means as the scenario says.

    `out` defaults to a new folder under out/, and `replace` lets it be that of an earlier simulation.
    A checkpoint is saved every `checkpoint_seconds`, or with None never. After an interruption, the same call with
    `resume` goes on from the last one.
    `warn` is given each warning about the input before the run starts; they are in the result too.
    With `rpc_url` the contracts go on a development node, such as anvil, whose clock the simulation sets.
    The result has `folder`, `report`, `audit` and `to_dict()`.
    """
    name, folder = scenario if isinstance(scenario, str) else Path(scenario), None if out is None else Path(out)
    changes = {"days": days, "start": start, "mechanism": mechanism, "forecast": forecast, "seed": seed}
    network = chosen_network(rpc_url, chain_id, confirmations, simulated=True)
    return run_scenario(name, folder, compare, replace, progress, warn, network, resume, checkpoint_seconds, **changes)
