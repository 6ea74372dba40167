"""Seeded random sites with AC, DC or mixed networks, as the tables of a site file."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ems.site.reading import site_of

SHAPES = ("ac-radial", "ac-meshed", "dc-radial", "dc-meshed", "mixed")


def site_from(steps, **tables):
    time = {"start": datetime(2026, 6, 1, tzinfo=UTC), "steps": steps}
    return site_of({"format": 1, "time": time, **tables}, Path("site.toml"))


def random_network(shape, seed, stressed=False, steps=6, **tables):
    """A `stressed` site has negative prices, and more sun than its voltage band can take."""
    rng, buses, lines, assets = np.random.default_rng([seed, SHAPES.index(shape)]), {}, {}, {}

    def series(low, high):
        return rng.uniform(low, high, steps).tolist()

    for kind in ("ac", "dc") if shape == "mixed" else (shape[:2],):
        names = [f"{kind}{n}" for n in range(rng.integers(4, 7))]
        buses |= {name: {"kind": kind, "v_min": 0.93, "v_max": 1.02 if stressed else 1.07} for name in names}
        ends = [(names[rng.integers(n)], names[n]) for n in range(1, len(names))]
        if "meshed" in shape:
            ends += [rng.choice(names, 2, replace=False).tolist() for _ in range(2)]
        for start, end in ends:
            ohms = {"r_ohm": rng.uniform(0.05, 0.3), "x_ohm": rng.uniform(0.01, 0.2)}
            lines[f"l{len(lines)}"] = {"from": start, "to": end, "rating_kva": rng.uniform(20, 40), **ohms}
        for name in names[1:]:
            assets[f"load-{name}"] = {"kind": "load", "bus": name, "load_kw": series(1, 5), "power_factor": 0.9}
        assets[f"load-{names[1]}"] |= {"shiftable_share": 0.2, "shift_incentive": 0.01}
        sun = {"available_kw": series(0, 35 if stressed else 10), "inverter_kva": 36}
        assets[f"pv-{kind}"] = {"kind": "renewable", "bus": names[-1], **sun}
        store = {"capacity_kwh": 12, "power_kw": 5, "wear_cost_per_kwh": 0.02, "inverter_kva": 6}
        assets[f"battery-{kind}"] = {"kind": "battery", "bus": names[2], **store}
    root, second, *_ = buses
    buses[root]["v_set"] = 1.0
    price = np.array(series(-0.15 if stressed else 0.1, 0.4))
    trade = {"import_price": price.tolist(), "export_price": (price - 0.05).tolist()}
    assets["grid"] = {"kind": "utility", "bus": root, "max_import_kw": 60, "max_export_kw": 60, **trade}
    assets["diesel"] = {"kind": "diesel", "bus": second, "max_kw": 8, "cost_per_kwh": 0.2, "cost_per_kw2": 0.01}
    if shape == "mixed":
        losses = {"ac_to_dc_efficiency": 0.96, "dc_to_ac_efficiency": 0.95}
        assets["link"] = {"kind": "converter", "bus": root, "dc_bus": "dc0", "max_kw": 30, **losses}
    return site_from(steps, buses=buses, lines=lines, assets=assets, **tables)
