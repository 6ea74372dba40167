"""A home's schedule for a week, from its CSV to its cost, through `commonwatt.schedule` and through PyPSA."""

import logging
import math
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import commonwatt
from benchmarks.rows import Row, faster, medians, table

MEASURED_WEEK = Path(__file__).parents[2] / "shared/homes/time-of-use/series.csv"
BATTERY_KWH, BATTERY_KW, EFFICIENCY = 6.4, 5.0, 0.95


def write_made_up_week(path: Path) -> Path:
    lines = ["time,load_kw,pv_kw,import_price,export_price"]
    for hour in range(168):
        time = datetime(2026, 6, 1, tzinfo=UTC) + timedelta(hours=hour)
        sun = max(0.0, math.sin((time.hour - 6) * math.pi / 13)) * (2 + time.day % 3)
        price = 0.5 if 16 <= time.hour < 21 else 0.22
        lines.append(f"{time.isoformat()},{1.2 + math.sin(hour * 0.7):.4f},{sun:.4f},{price},0.05")
    path.write_text("\n".join(lines), "utf-8")
    return path


def our_cost(path: Path) -> float:
    return commonwatt.schedule(path, battery_kwh=BATTERY_KWH, battery_kw=BATTERY_KW, efficiency=EFFICIENCY).cost


def pypsa_cost(path: Path) -> float:
    """The steps are hours, and the battery starts and ends half full."""
    import pandas as pd
    import pypsa

    week, home = pd.read_csv(path), pypsa.Network()
    home.set_snapshots(week.index)
    home.add("Bus", "home")
    home.add("Load", "load", bus="home", p_set=week.load_kw)
    home.add("Generator", "pv", bus="home", p_nom=1, p_max_pu=week.pv_kw)
    home.add("Generator", "import", bus="home", p_nom=1000, marginal_cost=week.import_price)
    home.add("Generator", "export", bus="home", p_nom=1000, p_min_pu=-1, p_max_pu=0, marginal_cost=week.export_price)
    home.add(
        "StorageUnit",
        "battery",
        bus="home",
        p_nom=BATTERY_KW,
        max_hours=BATTERY_KWH / BATTERY_KW,
        efficiency_store=EFFICIENCY,
        efficiency_dispatch=EFFICIENCY,
        state_of_charge_initial=BATTERY_KWH / 2,
        state_of_charge_set=pd.Series({week.index[-1]: BATTERY_KWH / 2}).reindex(week.index),
    )
    home.optimize(solver_name="highs", io_api="direct", log_to_console=False)
    return float(home.objective)


def rows() -> list[Row]:
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        measured = MEASURED_WEEK.exists()
        path = MEASURED_WEEK if measured else write_made_up_week(Path(folder, "week.csv"))
        if not math.isclose(our_cost(path), pypsa_cost(path), rel_tol=1e-6):
            raise SystemExit("The two schedules differ in cost.")
        ours, peer = medians(lambda: our_cost(path), lambda: pypsa_cost(path), rounds=9)
    return [faster(f"A home's schedule for a {'measured' if measured else 'made-up'} week", ours, "PyPSA", peer, 100)]


if __name__ == "__main__":
    print(table(rows()))
