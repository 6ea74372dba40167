"""Seeded random sites with an AC side and a DC side, on which the method `ac-dc` is set against its reference."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ems.site.reading import site_of
from ems.site.site import Site


def random_hybrid_site(seed: int, steps: int = 8, settings: Mapping[str, object] | None = None) -> Site:
    """Two diesels with commitment. By chance also converter losses, integers on the DC side, and a utility."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(rng.uniform(low, high))

    def series(low: float, high: float) -> list[float]:
        wave = np.sin(np.linspace(0, 2 * np.pi, steps) + between(0, 2 * np.pi))
        return [float(x) for x in low + (high - low) * (0.35 * (1 + wave) + 0.3 * rng.random(steps))]

    def generator(kind: str, bus: str, max_kw: float, commitment: bool) -> dict[str, Any]:
        costs = {"cost_per_kw2": between(0, 0.05) / max_kw, "cost_per_kwh": between(0.12, 0.3)}
        switching = {
            "commitment": True,
            "min_kw": between(0.2, 0.4) * max_kw,
            "cost_per_hour": between(0.01, 0.04) * max_kw,
            "start_cost": between(0, 0.08) * max_kw,
            "stop_cost": between(0, 0.02) * max_kw,
        }
        return {"kind": kind, "bus": bus, "max_kw": max_kw, **costs, **(switching if commitment else {})}

    def load(bus: str, low: float, high: float, shedding: str = "continuous") -> dict[str, Any]:
        lost = {"shedding": shedding, "value_of_lost_load": between(1, 5)}
        return {"kind": "load", "bus": bus, "load_kw": series(low, high), "power_factor": 0.95, **lost}

    efficiency = between(0.9, 0.98) if rng.random() < 0.5 else 1.0
    converter = {"kind": "converter", "ac_to_dc_efficiency": efficiency, "dc_to_ac_efficiency": efficiency}
    assets = {
        "c1": {**converter, "bus": "a1", "dc_bus": "d1", "max_kw": between(20, 60)},
        "c2": {**converter, "bus": "a2", "dc_bus": "d2", "max_kw": between(40, 100)},
        "large": generator("diesel", "a1", between(250, 400), commitment=True),
        "small": generator("diesel", "a2", between(100, 200), commitment=True),
        "wind": {"kind": "renewable", "bus": "a2", "available_kw": series(0, between(50, 200))},
        "ac-load": load("a2", 150, 500),
        "turbine": generator("microturbine", "d1", between(60, 150), commitment=rng.random() < 0.5),
        "sun": {"kind": "renewable", "bus": "d2", "available_kw": series(0, between(10, 120))},
        "battery": {"kind": "battery", "bus": "d2", "capacity_kwh": between(50, 300), "power_kw": between(20, 80)},
        "dc-load": load("d2", 50, 160),
    }
    if rng.random() < 0.3:
        assets["pump"] = load("d1", 10, 40, "all-or-nothing")
    if rng.random() < 0.3:
        assets["grid"] = {"kind": "utility", "bus": "a1", "import_price": series(0.1, 0.5), "max_import_kw": 100}
    dc = {"kind": "dc", "nominal_v": 750}
    document = {
        "format": 1,
        "time": {"start": datetime(2026, 1, 1, tzinfo=UTC), "steps": steps},
        "network": {"model": "linear"},
        "method": {"name": "ac-dc"},
        "buses": {"a1": {"v_set": 1.0}, "a2": {}, "d1": {**dc, "v_set": 1.0}, "d2": dc},
        "lines": {
            "ac": {"from": "a1", "to": "a2", "r_ohm": between(0.01, 0.03), "x_ohm": 0.02},
            "dc": {"from": "d1", "to": "d2", "r_ohm": 0.05, "rating_kva": between(60, 200)},
        },
        "assets": assets,
    }
    return site_of(document, Path(f"random-{seed}.toml"), settings=settings)
