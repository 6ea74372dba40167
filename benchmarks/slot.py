"""One whole simulated slot of `brooklyn` against one pandapower power flow, and the memory of a whole week.

A slot is the homes' plans, every signature, the clearing, the meters, the database and the chain, with its share of
the daily settlement. The peer runs between the slots, so that both see the same machine.
"""

import argparse
import os
import platform
import resource
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from grid.collector import collecting_rarely
from pilots.calls import calls_of
from pilots.market_run import MarketRun
from pilots.population import populate
from pilots.profiles import FEEDERS
from pilots.scenario import find_scenario, read_scenario

SLOTS_BETWEEN_PEER_RUNS = 4


def peak_megabytes(days: int) -> float:
    """Of the whole command: the market, both reference runs, the audit and the report."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "commonwatt", "simulate", "brooklyn", "--days", str(days), "--out", folder]
        subprocess.run(command, check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


@collecting_rarely()  # as a simulation does; the peer gains by it too
def slot_and_peer_seconds(days: int) -> tuple[float, float]:
    import pandapower  # Imported late: a child process starts with its parent's peak memory.

    path = find_scenario("brooklyn")
    scenario = read_scenario(path, days=days)
    street, net = populate(scenario, path), pandapower.from_json(str(FEEDERS[scenario.feeder]))
    pandapower.create_loads(net, [x.bus for x in street.members], 0.0)
    ours, peer = 0.0, []
    with (
        TemporaryDirectory() as folder,
        closing(MarketRun(street, calls_of(scenario, path), False, Path(folder))) as run,
    ):
        for step, slot in enumerate(street.slots):
            began = perf_counter()
            run.step(slot)
            if slot == street.slots[-1]:
                run.settle()
            ours += perf_counter() - began
            if step % SLOTS_BETWEEN_PEER_RUNS == 0:
                net.load["p_mw"] = run.trace.net[step] / street.rules.calendar.slot_hours / 1000
                began = perf_counter()
                pandapower.runpp(net, numba=False)
                peer.append(perf_counter() - began)
    return ours / len(street.slots), median(peer)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--no-memory", action="store_true", help="measure time only")
    options = parser.parse_args()
    print(f"{options.days} days; Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    if not options.no_memory:
        print(f"peak memory      {peak_megabytes(options.days):6.0f} MB   (target: under 1000)", flush=True)
    ours, peer = slot_and_peer_seconds(options.days)
    print(f"one slot, mean   {ours * 1000:6.1f} ms")
    print(f"runpp, median    {peer * 1000:6.1f} ms")
    print(f"slot / runpp     {ours / peer:6.2f}      (target: at most 3)")


if __name__ == "__main__":
    main()
