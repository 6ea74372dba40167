import csv
import json
import re
from pathlib import Path

import pytest

from tests.shared_cases import shared_cases

BATTERY = ("--battery-kwh", 10, "--battery-kw", 5)
TWO_HOURS = """\
time,load_kw,pv_kw,import_price,export_price
2026-06-01T00:00:00-04:00,0,0,0.10,0
2026-06-01T01:00:00-04:00,1.28,0,0.50,0
"""


@pytest.fixture
def home(examples):
    Path("home.csv").write_text(TWO_HOURS)
    return "home.csv"


@pytest.mark.parametrize("folder", shared_cases("homes"))
def test_reference_homes_reach_their_cost(folder, cli):
    case = json.loads((folder / "case.json").read_text())
    battery = ("--battery-kwh", case["battery_kwh"], "--battery-kw", case["battery_kw"])
    result = cli("schedule", folder / "series.csv", *battery, "--efficiency", case["efficiency"], "--json")
    assert json.loads(result.out)["cost"] == pytest.approx(case["cost"], abs=1e-4)


def test_json_holds_cost_emissions_and_a_row_for_each_interval(cli, home):
    flags = ("--efficiency", 0.8, "--wear-cost", 0.05, "--emissions-factor", 0.25)
    result = json.loads(cli("schedule", home, *BATTERY, *flags, "--json").out)
    assert (result["cost"], result["cost_parts"]) == (0.264, {"grid": 0.2, "wear": 0.064})
    assert result["emissions_kg"] == 0.5
    assert [(row["time"], row["import_kw"], row["stored_kwh"]) for row in result["schedule"]] == [
        ("2026-06-01T00:00:00-04:00", 2, 6.6),
        ("2026-06-01T01:00:00-04:00", 0, 5),
    ]


def test_the_summary_gives_the_cost_by_part(cli, home):
    summary = cli("schedule", home, *BATTERY, "--efficiency", 0.8, "--wear-cost", 0.05).out
    assert re.search(r"Cost +0.26\s+wear +0.06\s+grid +0.20", summary)


def test_shifting_moves_the_evening_demand_to_cheaper_hours(cli):
    fixed, moved = (json.loads(cli("schedule", "examples/home.csv", "--shift-hours", h, "--json").out) for h in (0, 8))
    assert fixed["cost"] - moved["cost"] == pytest.approx(3 * (0.38 - 0.06))


def test_the_table_holds_the_rows_of_the_json(cli, home):
    result = json.loads(cli("schedule", home, *BATTERY, "--out", "new/folder", "--json").out)
    rows = list(csv.DictReader(Path("new/folder/schedule.csv").read_text().splitlines()))
    assert rows == [{name: str(value) for name, value in row.items()} for row in result["schedule"]]


def test_the_table_never_replaces_the_input(cli, home):
    site = Path(home).rename("schedule.csv")
    assert cli("schedule", site, "--out", ".").status == 2
    assert site.read_text() == TWO_HOURS


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--battery-kwh", 10), "--battery-kw)"),
        (("--battery-kw", 5), "--battery-kwh)"),
        (("--battery-kwh", "nan", "--battery-kw", 5), "(--battery-kwh) is nan"),
        (("--battery-kwh", 10, "--battery-kw", -5), "(--battery-kw) is -5"),
        ((*BATTERY, "--efficiency", 95), "(--efficiency) is 95. Give 0.1 to 1"),
        ((*BATTERY, "--wear-cost", "inf"), "(--wear-cost) is inf"),
        (("--emissions-factor", "nan"), "(--emissions-factor) is nan"),
        (("--shift-hours", "inf"), "(--shift-hours) is inf"),
        (("--shift-hours", 2), "home.csv: there is no demand to shift"),
        (("--out", "home.csv"), "schedule.csv: cannot be written"),
    ],
)
def test_a_bad_flag_ends_with_status_2_and_is_named(flags, message, cli, home):
    result = cli("schedule", home, *flags, "--json")
    assert (result.status, result.out) == (2, "")
    assert message in result.err
