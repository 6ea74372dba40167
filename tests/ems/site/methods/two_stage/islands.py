"""Small islands whose figures can be worked by hand."""

from datetime import UTC, datetime
from pathlib import Path

from ems.site.methods import schedule_site
from ems.site.reading import site_of


def island(sun, demand, settings=None, **assets):
    """A battery of 10 kWh and 2 kW, half full, with no losses, that may end empty."""
    document = {
        "format": 1,
        "time": {"start": datetime(2026, 7, 15, tzinfo=UTC), "steps": len(sun)},
        "buses": {"main": {"kind": "dc", "nominal_v": 380, "v_min": 0.95, "v_max": 1.05}},
        "method": {"name": "two-stage"},
        "assets": {
            "sun": {"kind": "renewable", "available_kw": list(sun), "curtailment_penalty": 1.0},
            "demand": {"kind": "load", "load_kw": list(demand), "shedding": "continuous", "value_of_lost_load": 2.0},
            "battery": {
                "kind": "battery",
                "capacity_kwh": 10,
                "power_kw": 2,
                "one_way_efficiency": 1,
                "final_share": 0,
                "wear_cost_per_kwh": 0.1,
            },
            **assets,
        },
    }
    return site_of(document, Path("island.toml"), None, settings)


def scheduled(sun, demand, settings=None, certify=False, **assets):
    return schedule_site(island(sun, demand, settings, **assets), certify)
