"""Running each mechanism's pilot, in this process or in several."""

import signal
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, fields
from multiprocessing import active_children, get_context
from pathlib import Path
from typing import Any

from grid.errors import CommonwattError
from grid.progress import Progress, silently
from pilots.pilot import Pilot
from pilots.simulate import prepare, run_pilot

_PREPARED = ("scenario", "street")


@dataclass(frozen=True)
class Job:
    """One mechanism's run, as plain data that another process can be given."""

    scenario: str | Path
    changes: Mapping[str, Any]
    folder: Path
    with_no_market: bool
    with_planner: bool


def run_job(job: Job, progress: Progress = silently) -> dict[str, Any]:
    """The fields of its `Pilot` that the run yields. The caller has the scenario and the street already."""
    scenario, street, calls = prepare(job.scenario, **job.changes)
    job.folder.mkdir()
    pilot = run_pilot(
        scenario, street, calls, job.folder, progress, with_no_market=job.with_no_market, with_planner=job.with_planner
    )
    return {x.name: getattr(pilot, x.name) for x in fields(Pilot) if x.name not in _PREPARED}


def run_jobs(jobs: Sequence[Job], processes: int, progress: Progress) -> list[dict[str, Any]]:
    if min(processes, len(jobs)) == 1:
        return [run_job(job, _titled(progress, job.folder.name)) for job in jobs]
    others = set(active_children())
    # A forked child would inherit the locks of the solvers' threads. Ctrl-C is left to this process.
    pool = ProcessPoolExecutor(
        min(processes, len(jobs)), get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN)
    )
    try:
        futures = [pool.submit(run_job, job) for job in jobs]
        finished = as_completed(futures)
        for _ in progress(futures, "Running mechanisms"):
            next(finished).result()
        return [future.result() for future in futures]
    except BaseException as error:
        for worker in set(active_children()) - others:
            worker.terminate()
        if isinstance(error, BrokenProcessPool):
            raise CommonwattError("a run's process ended early, perhaps for lack of memory. Try --jobs 1.") from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _titled(progress: Progress, mechanism: str) -> Progress:
    return lambda steps, title: progress(steps, f"{mechanism}: {title}")
