"""The share of the central planner's gain that `brooklyn`'s market captures, by season, seed and kind of forecast."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from grid.progress import silently
from pilots.simulate import prepare, run_pilot

STARTS = ("2026-01-14", "2026-04-15", "2026-07-15", "2026-10-14")
TARGETS = {"perfect": 0.95, "learned": 0.75}


def summary(forecast: str, start: str, seed: int, days: int) -> dict[str, Any]:
    prepared = prepare("brooklyn", forecast=forecast, start=start, seed=seed, days=days)
    with TemporaryDirectory() as folder:
        pilot = run_pilot(*prepared, Path(folder), silently, with_no_market=True, with_planner=True, with_audit=False)
    return pilot.summary()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--forecasts", nargs="+", choices=list(TARGETS), default=list(TARGETS))
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    runs = [
        (forecast, start, seed, options.days)
        for seed, forecast, start in product(options.seeds, options.forecasts, STARTS)
    ]
    print("| forecast | from | seed | no market | market | planner | share | violations | rounds agreed |")
    print("|---" * 9 + "|")
    with ProcessPoolExecutor(options.jobs) as pool:
        for (forecast, start, seed, _), x in zip(runs, pool.map(summary, *zip(*runs, strict=True)), strict=True):
            cost, broken, share, rounds = x["cost"], x["violations"], x["planner_share"], x["day_ahead"]
            short = share is None or share < TARGETS[forecast]
            unsafe = forecast == "learned" and broken["metered"] > broken["no_market"] / 10
            print(
                f"| {forecast} | {start} | {seed} "
                f"| {cost['no_market']:.2f} | {cost['market']:.2f} | {cost['planner']:.2f} "
                f"| {'no gain' if share is None else f'{share:.1%}'}{' (missed)' * short} "
                f"| {broken['metered']} / {broken['no_market']}{' (missed)' * unsafe} "
                f"| {rounds['agreed']} of {rounds['rounds']} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
