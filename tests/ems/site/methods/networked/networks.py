"""Seeded random sites of networked microgrids, and small ones that can be worked by hand."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ems.site.methods import schedule_site
from ems.site.reading import site_of

START = datetime(2026, 6, 1, tzinfo=UTC)


def site(document, **method):
    time = {"start": START, **document["time"]}
    method = method if "name" in method else {"name": "networked", "sampled_days": 0, **method}
    return site_of({"format": 1, **document, "time": time, "method": method}, Path("site.toml"))


def schedule(document, certify=False, **method):
    return schedule_site(site(document, **method), certify)


def random_network(seed, steps=8):
    """Two to four hybrid microgrids on a tree through a junction, with one more line on odd seeds."""
    rng = np.random.default_rng(seed)
    count, size = int(rng.integers(2, 5)), float(rng.choice([0.2, 1, 5]))

    def between(low, high, many=None):
        return np.asarray(rng.uniform(low, high, many)).tolist()

    def power(low, high, many=None):
        return between(size * low, size * high, many)

    dc = {"kind": "dc", "nominal_v": 750, "v_min": 0.95, "v_max": 1.05}
    buses, lines, assets = {"hub": dc}, {}, {}
    for n in range(count):
        buses |= {f"ac{n}": {"area": f"mg{n}"}, f"dc{n}": {**dc, "area": f"mg{n}"}}
        at_ac, at_dc = {"bus": f"ac{n}"}, {"bus": f"dc{n}"}
        assets[f"diesel{n}"] = at_ac | {
            "kind": "diesel",
            "min_kw": power(0, 5),
            "max_kw": power(110, 140),
            "cost_per_kw2": between(1e-4, 1e-3) / size,
            "cost_per_kwh": between(0.15, 0.3),
            "ramp_up_kw_per_hour": power(50, 70),
            "ramp_down_kw_per_hour": power(50, 70),
        }
        assets[f"converter{n}"] = at_ac | {
            "kind": "converter",
            "dc_bus": f"dc{n}",
            "max_kw": power(40, 60),
            "ac_to_dc_efficiency": between(0.85, 1),
            "dc_to_ac_efficiency": between(0.85, 1),
        }
        assets[f"battery{n}"] = at_dc | {
            "kind": "battery",
            "capacity_kwh": power(20, 60),
            "power_kw": power(10, 25),
            "one_way_efficiency": between(0.85, 1),
            "discharge_efficiency": between(0.85, 1),
            "wear_cost_per_kwh": between(0.005, 0.03),
        }
        assets[f"pv{n}"] = at_dc | {"kind": "renewable", "available_kw": power(0, 25, steps), "forecast_error": 0.15}
        for name, at, kw in (("ac", at_ac, power(40, 60, steps)), ("dc", at_dc, power(10, 25, steps))):
            assets[f"{name}_load{n}"] = at | {"kind": "load", "load_kw": kw, "forecast_error": 0.05}
    price = between(0.05, 0.45, steps)
    assets["utility"] = {"kind": "utility", "bus": "ac0", "import_price": price, "max_import_kw": power(40, 90)}
    pairs = [(str(rng.choice(["hub", *(f"dc{m}" for m in range(n))])), f"dc{n}") for n in range(count)]
    for n, (start, end) in enumerate(pairs + [("dc0", f"dc{count - 1}")] * (seed % 2)):
        lines[f"l{n}"] = {"from": start, "to": end, "r_ohm": between(0.05, 0.4) / size, "rating_kva": power(10, 80)}
    time = {"steps": steps, "step_minutes": int(rng.choice([30, 60]))}
    return {"time": time, "buses": buses, "lines": lines, "assets": assets}


def two_areas(east, west, steps=1, **line):
    """The assets of two microgrids, each of one DC bus, on a line of 0.1 ohm that is held at 1 kV in the east."""
    dc = {"kind": "dc", "nominal_v": 1000}
    assets = {name: {"bus": bus, **x} for bus, own in (("east", east), ("west", west)) for name, x in own.items()}
    return {
        "time": {"steps": steps},
        "buses": {"east": {**dc, "area": "east", "v_set": 1.0}, "west": {**dc, "area": "west"}},
        "lines": {"tie": {"from": "east", "to": "west", "r_ohm": 0.1, **line}},
        "assets": assets,
    }
