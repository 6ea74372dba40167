"""Time and peak memory of reading a meter table, from one year of 15-minute data to ten, beside pandas.

Each reading runs in a process of its own. Time is CPU time, the least of the repeats. Memory is what the first reading
adds to the peak resident size. pandas is told the layout, and places the dates in their zone.
"""

import argparse
import random
import resource
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from benchmarks.rows import Row, duration, table
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters

ZONE = "Europe/Berlin"
ROWS_A_YEAR = 365 * 96


def write_export(path: Path, years: int) -> None:
    """As a German portal writes it: local end stamps, semicolons and decimal commas."""
    rng, zone = random.Random(years), ZoneInfo(ZONE)
    start = datetime(2014, 1, 1, tzinfo=zone).astimezone(UTC)
    with path.open("w", encoding="utf-8") as file:
        file.write("Zeitpunkt;Bezug (kWh);Einspeisung (kWh)\n")
        for n in range(1, years * ROWS_A_YEAR + 1):
            end = (start + timedelta(minutes=15 * n)).astimezone(zone)
            file.write(f"{end:%d.%m.%Y %H:%M};0,{rng.randrange(1000):03};0,{rng.randrange(1000):03}\n")


def with_commonwatt(path: Path) -> float:
    return float(np.sum(read_meters(path, ReadOptions(timezone=ZONE)).meters[0].channels["import"]))


def with_pandas(path: Path) -> float:
    table = pd.read_csv(path, sep=";", decimal=",", index_col=0, parse_dates=True, date_format="%d.%m.%Y %H:%M")
    return float(table.tz_localize(ZONE, ambiguous="infer")["Bezug (kWh)"].sum())


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def measure(read: Callable[[Path], float], path: Path, repeats: int) -> tuple[float, float, float]:
    """Seconds, megabytes, and the total that was read."""
    seconds, peaks = [], [peak_megabytes()]
    for _ in range(repeats):
        began = process_time()
        total = read(path)
        seconds.append(process_time() - began)
        peaks.append(peak_megabytes())
    return min(seconds), peaks[1] - peaks[0], total


def rows(years: Sequence[int] = (1, 10), repeats: int = 3) -> list[Row]:
    found = []
    with TemporaryDirectory() as folder:
        for count in years:
            write_export(path := Path(folder) / "export.csv", count)
            results = []
            for read in (with_commonwatt, with_pandas):
                with ProcessPoolExecutor(1) as pool:
                    results.append(pool.submit(measure, read, path, repeats).result())
            (seconds, megabytes, total), (peer_seconds, peer_megabytes, peer_total) = results
            if abs(total - peer_total) > 1e-3:
                raise SystemExit(f"The totals differ: {total} and {peer_total} kWh.")
            found.append(
                Row(
                    f"{count * ROWS_A_YEAR:,} rows",
                    f"{duration(seconds)}, {megabytes:.0f} MB",
                    f"pandas: {duration(peer_seconds)}, {peer_megabytes:.0f} MB",
                    f"{seconds / peer_seconds:.2g} times as long, {megabytes / peer_megabytes:.2g} times the memory",
                )
            )
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 2, 5, 10])
    parser.add_argument("--repeats", type=int, default=3)
    print(table(rows(**vars(parser.parse_args()))))
