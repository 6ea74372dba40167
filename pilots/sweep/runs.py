"""Running the variants, in this process or on a cluster. A run that fails costs only its own row."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from grid.cluster.connection import Cluster, scratch_folder
from grid.errors import CommonwattError
from grid.progress import silently
from pilots.measures import MEASURES
from pilots.pilot import WORSE_OFF, Pilot, rounded
from pilots.simulate import run_pilot
from pilots.street import ONE_BUS
from pilots.sweep.axes import Variant
from pilots.sweep.variants import Base, Prepared

FIGURES = (
    *("cost", "cost_no_market", "cost_planner", "saving", "planner_share", "members_worse_off", "local_kwh"),
    *(*MEASURES, "lost_load_kwh", "violations", "violations_no_market", "fallback_slots", "dr_paid"),
)
QUEUED_FOR_EACH_WORKER = 2  # A street of a year is many megabytes, so each is drawn only when its turn is near.

Outcome = dict[str, Any]


def failed(reason: str) -> Outcome:
    return dict.fromkeys(FIGURES) | {"failure": reason}


def run_variant(prepared: Prepared, planner: bool) -> Outcome:
    """The community's records last only until they are audited."""
    scenario, street, calls = prepared
    if scenario.feeder is None:  # A street knows that it has none by this very object, of which a worker gets a copy.
        street = replace(street, network=replace(street.network, feeder=ONE_BUS))
    with TemporaryDirectory(prefix="commonwatt-", dir=scratch_folder()) as folder:
        pilot = run_pilot(scenario, street, calls, Path(folder), silently, with_no_market=True, with_planner=planner)
        return _figures(pilot)


def run_variants(
    base: Base, variants: Sequence[Variant], planner: bool, cluster: Cluster
) -> Iterator[tuple[int, Outcome]]:
    """Each variant's place and its outcome, as they finish. It raises only if the whole cluster fails."""

    def here(variant: Variant) -> Outcome:
        return run_variant(base.prepare(variant), planner)

    cluster.limit(len(variants))
    if not cluster.is_used:
        for place, variant in enumerate(variants):
            yield place, _outcome(partial(here, variant))
        return
    waiting, running = deque(enumerate(variants)), dict[Any, int]()
    while waiting or running:
        while waiting and len(running) < QUEUED_FOR_EACH_WORKER * len(cluster.workers()):
            place, variant = waiting.popleft()
            try:
                prepared = base.prepare(variant)
            except CommonwattError as error:  # A file has changed since the check.
                yield place, failed(str(error))
            else:
                running[cluster.submit(run_variant, prepared, planner)] = place
        for future in cluster.finished(running) if running else ():
            yield running.pop(future), _outcome(partial(cluster.result, future))


def _outcome(run: Callable[[], Outcome]) -> Outcome:
    try:
        return run()
    except CommonwattError as error:
        return failed(str(error))
    except Exception as error:
        return failed(f"{type(error).__name__}: {error}")


def _figures(pilot: Pilot) -> Outcome:
    x, findings = pilot.summary(), pilot.verdict.findings
    assert pilot.saving is not None and pilot.gains is not None
    figures = {
        "cost": x["cost"]["market"],
        "cost_no_market": x["cost"]["no_market"],
        "cost_planner": x["cost"]["planner"],
        "saving": rounded(pilot.saving),
        "members_worse_off": int((pilot.gains < WORSE_OFF).sum()),
        **{key: x[key]["market"] for key in (*MEASURES, "lost_load_kwh")},
        **{key: x[key] for key in ("planner_share", "local_kwh", "fallback_slots")},
        "violations": x["violations"]["metered"],
        "violations_no_market": x["violations"]["no_market"],
        "dr_paid": x["dr"]["paid"],
    }
    failure = f"its audit failed: {findings[0].message}" if findings else None
    return {key: figures[key] for key in FIGURES} | {"failure": failure}
