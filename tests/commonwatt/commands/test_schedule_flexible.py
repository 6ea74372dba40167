import json
from pathlib import Path

import pytest

HOME = "examples/flexible-home.toml"
FROM_TABLE = """
format = 1
series_file = "night.csv"
assets.grid = { kind = "utility", import_price = 1 }

[assets.car]
kind = "ev"
capacity_kwh = 50
power_kw = 1
one_way_efficiency = 1
initial_share = 0
arrival = "01:00"
departure = "04:00"

[assets.pump]
kind = "heat_pump"
power_kw = 2
loss_kw_per_k = 0.1
heat_capacity_kwh_per_k = 5
outdoor_c = "air"
mode = "heating"
"""


def test_the_example_meets_its_targets_and_its_page_shows_charge_and_temperature(cli):
    ran = cli("schedule", HOME)
    assert (ran.status, ran.err) == (0, "")
    page = Path("out/flexible-home/schedule.html").read_text("utf-8")
    assert "charge while plugged in</h3>" in page and "<h3>Indoor temperature" in page


def test_a_missed_target_is_a_warning_in_the_terminal_the_json_and_the_page(cli):
    ran = cli("schedule", HOME, "--case", "weak", "--json", "--out", "weak")
    result = json.loads(ran.out)
    assert ran.status == 0 and result["warnings"][0].startswith("car: at 2026-01-15 07:00")
    assert ran.err.splitlines() == [f"warning: {x}" for x in result["warnings"]]
    assert result["schedule"][18]["car.stored_kwh"] == pytest.approx(48 - result["ev_short_kwh"], abs=1e-3)
    assert '<p class="warning">car: at' in Path("weak/schedule.html").read_text("utf-8")


def test_a_study_says_which_of_its_runs_miss(cli, examples):
    with Path(HOME).open("a", encoding="utf-8") as file:
        file.write('[studies.size]\naxes = [{ label = "kW", keys = ["assets.car.power_kw"], values = [1, 7] }]')
    ran = cli("schedule", HOME, "--study", "size", "--json")
    (warning,) = json.loads(ran.out)["warnings"]
    assert warning.startswith("kW 1: car:") and warning in ran.err


def test_a_table_gives_the_weather_and_the_clock_of_a_long_night(cli):
    clocks = ["01:00+02:00", "02:00+02:00", "02:00+01:00", "03:00+01:00", "04:00+01:00"]
    Path("night.csv").write_text("time,air\n" + "".join(f"2026-10-25T{x},{n}\n" for n, x in enumerate(clocks)))
    Path("night.toml").write_text(FROM_TABLE)
    rows = json.loads(cli("schedule", "night.toml", "--json").out)["schedule"]
    assert [row["car.charge_kw"] for row in rows] == [1, 1, 1, 1, 0]
    assert [row["pump.outdoor_c"] for row in rows] == [0, 1, 2, 3, 4]
