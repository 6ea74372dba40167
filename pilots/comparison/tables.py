"""The comparison's CSV tables: a row for each run, and a row for each member."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from grid.table import write_table
from pilots.comparison.figures import Lineup
from pilots.measures import MEASURES
from pilots.pilot import rounded

TABLES = RUNS_FILE, GAINS_FILE = "runs.csv", "gains.csv"
_COLUMNS = ("cost", "saving", "planner_share", *MEASURES, "lost_load_kwh", "local_kwh")


def write_tables(lineup: Lineup, summary: Mapping[str, Any], folder: Path) -> None:
    runs = {"no_market": summary["no_market"], **summary["mechanisms"], "planner": summary["planner"]}
    broken = {name: x["violations"]["metered"] for name, x in summary["mechanisms"].items()}
    broken["no_market"] = summary["no_market"]["violations"]
    rows = ([name, *map(x.get, _COLUMNS), broken.get(name)] for name, x in runs.items() if x)
    write_table(folder / RUNS_FILE, ["run", *_COLUMNS, "violations"], rows)

    members = [lineup.first.street.members[n] for n in lineup.owners]
    gains = zip(members, *map(lineup.gains, lineup.pilots), strict=True)
    rows = ([x.name, x.kind, *map(rounded, own)] for x, *own in gains)
    write_table(folder / GAINS_FILE, ["member", "kind", *(f"gain_{name}" for name in lineup.pilots)], rows)
