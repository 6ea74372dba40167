"""A made-up scenario of eight homes on a weak cable, which runs a day in about a second."""

from pathlib import Path

from tests.grid.networks import save, street

LANE = """
format = 1
title = "A lane"
feeder = "feeder.json"
start = 2026-05-13
days = 2

[rules]
timezone = "America/New_York"
slot_minutes = 60
v_min = 0.95
v_max = 1.05
fee_per_kwh = 0.002

[rules.tariff]
import_price = 0.21
export_price = 0.08
periods = [{ start = 16:00:00, end = 22:00:00, import_price = 0.35 }]

[[members]]
name = "Home"
buses = [1, 1, 2, 2, 3, 3, 3, 3]
load = { profiles = ["H0-A", "H0-C"], annual_kwh = [5000, 9000] }
pv = { share = 0.75, profiles = ["PV1", "PV3"], peak_kw = [8, 12] }
battery = { share = 0.4, capacity_kwh = [10, 13.5], power_kw = 5, wear_cost_per_kwh = 0.04 }
appliance = { share = 0.5, energy_kwh = [1.5, 4], max_kw = 2, earliest = 08:00:00, done_by = 22:00:00 }
flex_price = [0.05, 0.2]

[[events]]
day = 2
called = 10:00:00
start = 18:00:00
end = 20:00:00
target_kwh = 5
max_price = 1.0
"""


def write_lane(folder, *edits, max_i_ka=0.04):
    text = LANE
    for old, new in edits:
        assert old in text
        text = text.replace(old, new)
    save(street(buses=4, length_km=0.3, max_i_ka=max_i_ka), folder)
    Path(folder, "lane.toml").write_text(text, encoding="utf-8")
    return Path(folder, "lane.toml")
