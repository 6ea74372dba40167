"""How time, memory, the report, reads and the disk grow with the members and the days.

Each run is the whole of `commonwatt.simulate`, in a process of its own. Time is CPU time after the imports.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.rows import Row, duration, table

YEAR, TENTH = 365, 36
FEW, MEMBERS = 3, (30, 300)
MOST_TIMES = 12
SAME = 1.1  # what still counts as no more memory
STREET = """
format = 1
title = "A made-up street"
feeder = "{feeder}"
start = 2026-{month:02}-01

[rules]
timezone = "America/New_York"
slot_minutes = {minutes}
fee_per_kwh = 0.002

[rules.tariff]
import_price = 0.21
export_price = 0.08
periods = [{{ start = 16:00:00, end = 22:00:00, import_price = 0.35 }}]

[[members]]
name = "Home"
buses = {buses}
load = {{ profiles = ["H0-A", "H0-C"], annual_kwh = [3000, 6000] }}
pv = {{ share = 0.6, profiles = ["PV1", "PV3"], peak_kw = [4, 8] }}
battery = {{ share = 0.3, capacity_kwh = [10, 13.5], power_kw = 5, wear_cost_per_kwh = 0.04 }}
appliance = {{ share = 0.5, energy_kwh = [1.5, 4], max_kw = 2, earliest = 08:00:00, done_by = 22:00:00 }}
flex_price = [0.05, 0.2]

[[events]]
day = 2
every_days = 7
called = 10:00:00
start = 18:00:00
end = 20:00:00
target_kwh = 3
max_price = 1.0
"""


def write_street(folder: Path, homes: int) -> Path:
    """A few homes on a short cable, from January; or many on SimBench's rural feeder, in May."""
    if homes == FEW:
        from tests.grid.networks import save, street

        save(street(buses=4, length_km=0.3, max_i_ka=0.27), folder)
        text = STREET.format(feeder="feeder.json", month=1, minutes=60, buses=[1, 2, 3])
    else:
        from pilots.scenario import find_scenario, read_scenario

        brooklyn = read_scenario(find_scenario("brooklyn"))
        buses = [bus for group in brooklyn.members for bus in group.buses or ()]
        spread = [buses[n * len(buses) // homes] for n in range(homes)]
        text = STREET.format(feeder=brooklyn.feeder, month=5, minutes=60, buses=json.dumps(spread))
    (path := folder / f"street-{homes}.toml").write_text(text, "utf-8")
    return path


class _EnoughError(Exception):
    pass


def _measure(scenario: str, first_slots: int = 0, **options: Any) -> dict[str, Any]:
    """With `first_slots`, the run is set up for all of its days but stopped after so many slots."""
    import commonwatt

    def progress(steps: Any, _: str) -> Any:
        yield from steps[: first_slots or None]
        if first_slots:
            raise _EnoughError

    simulate, began = commonwatt.simulate, time.process_time()
    try:
        if not simulate(scenario, progress=progress, **options).audit.ok:
            raise SystemExit(f"{scenario}: the audit failed.")
    except _EnoughError:
        pass
    # getrusage would count the parent's peak too.
    peak = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text("utf-8"))[0]
    return {"seconds": time.process_time() - began, "megabytes": int(peak) * 1024 / 1e6}


def _start(scenario: Path | str, out: Path, **options: Any) -> "subprocess.Popen[bytes]":
    job = json.dumps({"scenario": str(scenario), "out": str(out), **options})
    command = [sys.executable, "-m", "benchmarks.growth", "--one", job]
    return subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})


def run(scenario: Path | str, out: Path, **options: Any) -> dict[str, float]:
    """A run that an earlier call finished in `out` is not done again."""
    if not (figures := out.with_suffix(".json")).exists():
        with _start(scenario, out, **options) as child:
            printed = child.communicate()[0]
        if child.returncode:
            raise SystemExit(f"{out.name}: the run failed.")
        figures.write_bytes(printed)
    return json.loads(figures.read_bytes())


def _times(work: str, large: float, small_name: str, small: float, scale: float = 1) -> Row:
    times = large / small * scale
    peer, target = f"{small_name}: {duration(small)}", f"at most {MOST_TIMES} times"
    result = f"{times:.1f} times as long" + ("" if scale == 1 else " for ten times the days")
    return Row(work, duration(large), peer, result, target, times <= MOST_TIMES)


def _memory(work: str, large: float, small_name: str, small: float) -> Row:
    peer, result = f"{small_name}: {small:.0f} MB", f"{large / small - 1:+.1%}"
    return Row(work, f"{large:.0f} MB", peer, result, f"within {SAME - 1:.0%}", large <= SAME * small)


def _resumed(scenario: Path, whole: Path, out: Path) -> Row:
    if not out.with_suffix(".json").exists():
        with _start(scenario, out, days=TENTH, checkpoint_seconds=1, replace=True) as child:
            while child.poll() is None and len(list(out.glob("*/receipts/*.csv"))) < TENTH // 2:
                time.sleep(0.05)
            child.kill()
        if not list(out.glob("*/checkpoint*.zip")):
            raise SystemExit("the run left no checkpoint to resume from.")
    run(scenario, out, days=TENTH, resume=True)
    names = ["summary.json", *(x.name for x in whole.glob("*.csv"))]
    same = sum((whole / x).read_bytes() == (out / x).read_bytes() for x in names)
    work = f"{TENTH} days of them, killed halfway and resumed"
    result = f"{same} of {len(names)} files the same"
    return Row(work, "summary and tables", "the unbroken run's", result, "all", same == len(names))


def _stored(folder: Path) -> int:
    return sum(x.stat().st_size for x in (*folder.glob("*.sqlite"), *folder.glob("receipts/*")))


def _disk(folder: Path) -> list[Row]:
    """A member's part is what more members add to a second day, so that founding the community does not count."""
    few, many = (_stored(folder / f"members-{x}") - _stored(folder / f"members-{x}-day") for x in MEMBERS)
    member_slot = (many - few) / (MEMBERS[1] - MEMBERS[0]) / 24
    shared_slot = few / 24 - MEMBERS[0] * member_slot
    measured = f"{_stored(folder / 'year') / 1e6:.0f} MB"
    return [
        Row(f"Disk: the year of {FEW} homes", measured, "", "database, chain and receipts"),
        *(
            Row(
                f"Disk: {whose}, for a year of 15-minute slots",
                f"{size * 96 * YEAR / 1e6:.0f} MB",
                "",
                f"from {size:,.0f} bytes a slot",
            )
            for whose, size in (("each member", member_slot), ("the chain and 129 buses' prices", shared_slot))
        ),
    ]


def rows_in(folder: Path) -> list[Row]:
    from benchmarks.reads import read_rows

    street = write_street(folder, FEW)
    year, tenth, _ = (run(street, folder / x, days=n) for x, n in (("year", YEAR), ("tenth", TENTH), ("start", 2)))
    few, many = (run(write_street(folder, x), folder / f"members-{x}", days=2) for x in MEMBERS)
    for homes in MEMBERS:
        run(write_street(folder, homes), folder / f"members-{homes}-day", days=1, compare=False)
    begun = {"first_slots": 96, "checkpoint_seconds": None}
    short, long = (run("brooklyn", folder / f"brooklyn-{n}", days=n, **begun)["megabytes"] for n in (TENTH, YEAR))
    pages = [(folder / x / "report.html").stat().st_size / 1e6 for x in ("year", "start")]
    days, homes = f"{TENTH} days", f"{MEMBERS[0]} homes"
    return [
        _times(f"Time: {MEMBERS[1]} homes, two days of hourly slots", many["seconds"], homes, few["seconds"]),
        _times(
            f"Time: a year of {FEW} homes, hourly slots", year["seconds"], days, tenth["seconds"], 10 * TENTH / YEAR
        ),
        _memory("Peak memory: that year", year["megabytes"], days, tenth["megabytes"]),
        _memory("Peak memory: `brooklyn` set up for a year, to the end of its first day", long, f"for {days}", short),
        Row(
            "The year's report", f"{pages[0]:.1f} MB", f"two days: {pages[1]:.1f} MB", "", "under 10 MB", pages[0] < 10
        ),
        _resumed(street, folder / "tenth", folder / "resumed"),
        *read_rows(folder / "year", folder / "start"),
        *_disk(folder),
    ]


def rows() -> list[Row]:
    with TemporaryDirectory() as folder:
        return rows_in(Path(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs here, and use those that it has")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one:
        print(json.dumps(_measure(**json.loads(options.one))))
    elif options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)
        print(table(rows_in(options.keep)))
    else:
        print(table(rows()))
