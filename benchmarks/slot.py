"""One whole simulated slot of `brooklyn` against one pandapower power flow, and the memory of a whole week.

A slot is the homes' plans, every signature, the clearing, the meters, the database and the chain, with its share of
the daily settlement. The peer runs between the slots, so that both see the same machine.
"""

import argparse
import resource
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.rows import Row, duration, faster, medians, table
from grid.collector import collecting_rarely
from ledger.hashing import keccak
from ledger.wallet import Wallet, signer_of
from pilots.market_run import MarketRun
from pilots.profiles import FEEDERS
from pilots.simulate import prepare

SLOTS_BETWEEN_PEER_RUNS = 4
SLOTS_IN_A_YEAR = 365 * 96


def peak_megabytes(days: int) -> float:
    """Of the whole command: the market, both reference runs, the audit and the report."""
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "commonwatt", "simulate", "brooklyn", "--days", str(days), "--out", folder]
        subprocess.run(command, check=True, capture_output=True)
    return resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def sign_and_check(wallet: Wallet, members: int) -> None:
    """What a slot asks of the curve: orders and a reading signed and checked, and a receipt signed, for each member."""
    for member in range(members):
        digest = keccak(member.to_bytes(32))
        signatures = [wallet.sign(digest) for _ in range(3)]
        if any(signer_of(digest, x) != wallet.address for x in signatures[:2]):
            raise SystemExit("A signature does not check.")


@collecting_rarely()  # as a simulation does; the peer gains by it too
def timed_rows(days: int) -> list[Row]:
    import pandapower  # Imported late: a child process starts with its parent's peak memory.

    scenario, street, calls = prepare("brooklyn", days=days)
    net, wallet = pandapower.from_json(str(FEEDERS[scenario.feeder])), Wallet.create()
    pandapower.create_loads(net, [x.bus for x in street.members], 0.0)
    total, flows, signing = 0.0, [], []
    with TemporaryDirectory() as folder, closing(MarketRun(street, calls, False, Path(folder))) as run:
        for step, slot in enumerate(street.slots):
            began = perf_counter()
            run.step(slot)
            if slot == street.slots[-1]:
                run.settle()
            total += perf_counter() - began
            if step % SLOTS_BETWEEN_PEER_RUNS == 0:
                net.load["p_mw"] = run.trace.net[step] / street.rules.calendar.slot_hours / 1000
                began = perf_counter()
                pandapower.runpp(net, numba=False)
                flows.append(perf_counter() - began)
            if step % (8 * SLOTS_BETWEEN_PEER_RUNS) == 0:
                signing += medians(lambda: sign_and_check(wallet, len(street.members)), rounds=1)
    ours, peer = total / len(street.slots), median(flows)
    return [
        faster(f"One slot of {len(street.members)} members", ours, "`runpp`", peer, 1),
        Row("Its signatures alone", duration(median(signing)), "", f"{median(signing) / peer:.2f} of `runpp`"),
        Row("A year at that pace", f"{ours * SLOTS_IN_A_YEAR / 60:.0f} min", "", ""),
    ]


def rows(days: int = 7, memory: bool = True) -> list[Row]:
    if not memory:
        return timed_rows(days)
    peak = peak_megabytes(days)
    return [*timed_rows(days), Row("Peak memory of `simulate`", f"{peak:.0f} MB", "", "", "under 1 GB", peak < 1000)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--no-memory", action="store_true", help="measure time only")
    options = parser.parse_args()
    print(table(rows(options.days, not options.no_memory)))
