import csv
import json
from pathlib import Path

import pytest

STUDY = """
[studies.storage]
title = "<b>Storage</b>"
axes = [
    { label = "=Size", keys = ["assets.battery.capacity_kwh"], values = [5, 20] },
    { label = "Case", cases = ["outage"] },
]
"""


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_site_prints_its_cost_by_part_and_writes_tables_and_plots(cli):
    ran = cli("schedule", "examples/site.toml", "--case", "outage")
    assert ran.status == 0
    assert all(word in ran.out for word in ("EUR", "fuel", "emissions", "wear", "out/site-outage/schedule.html"))
    *parts, whole = (float(row["cost"]) for row in table("out/site-outage/cost_parts.csv"))
    assert sum(parts) == pytest.approx(whole, abs=1e-5)
    cut_off = [row["time"][11:16] for row in table("out/site-outage/schedule.csv") if float(row["diesel.on"])]
    assert cut_off == ["16:00", "18:00", "20:00"]
    page = Path("out/site-outage/schedule.html").read_text("utf-8")
    assert all(f"<h3>{title}" in page for title in ("Dispatch", "Stored energy", "Load before and after", "Voltages"))


def test_json_has_the_promised_keys_balances_in_every_step_and_writes_nothing(cli):
    result = json.loads(cli("schedule", "examples/site.toml", "--set", "assets.grid.max_import_kw=6", "--json").out)
    assert result["cost"] > 0 < result["emissions_kg"]
    assert max(row["grid.import_kw"] for row in result["schedule"]) == pytest.approx(6, abs=1e-4)
    for row in result["schedule"]:
        injected = sum(kw for name, kw in row.items() if name.endswith(".injection_kw"))
        assert injected == pytest.approx(row["site.losses_kw"], abs=1e-3)
    assert not Path("out").exists()


def test_a_study_writes_a_row_for_each_run_and_its_text_stays_text(cli, examples):
    with (examples / "site.toml").open("a") as file:
        file.write(STUDY)
    assert cli("schedule", "examples/site.toml", "--study", "storage").status == 0
    small, large = table("out/site-storage/study.csv")
    assert (small["'=Size"], large["Case"]) == ("5", "outage")
    assert float(small["cost"]) > float(large["cost"])
    assert "<b>Storage" not in Path("out/site-storage/study.html").read_text("utf-8")


def test_an_infeasible_site_ends_with_status_1_and_the_cause(cli):
    ran = cli("schedule", "examples/site.toml", "--case", "outage", "--set", "assets.diesel.in_service=false")
    assert (ran.status, ran.out) == (1, "")
    assert "At 18:00, bus barn is" in ran.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ouessant-acc"], "Did you mean 'ouessant-ac'"),
        (["examples/site.toml", "--battery-kwh", "3"], "for a home's CSV"),
        (["examples/home.csv", "--certify"], "for a site in TOML"),
        (["examples/site.toml", "--set", "title"], "write a dotted key and its value"),
        (["examples/site.toml", "--study", "none"], "It has no [studies]"),
        (["examples/site.toml", "--out", "examples/home.csv"], "cannot be written to"),
    ],
)
def test_bad_input_ends_with_status_2(cli, arguments, message):
    ran = cli("schedule", *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_networked_microgrids_settle_on_a_chain_that_the_audit_passes(cli):
    result = json.loads(cli("schedule", "networked-3", "--case", "I", "--settle", "chain", "--json").out)
    areas = result["settlement"]["areas"]
    assert sum(x["amount"] for x in areas) == pytest.approx(0, abs=1e-6)
    for x in areas:
        due = sum(row[f"area.{x['area']}.export_kw"] * row[f"area.{x['area']}.price"] for row in result["schedule"])
        assert x["energy"] == pytest.approx(due, abs=0.01)
    assert cli("audit", "chain").status == 0
    assert cli("schedule", "networked-3", "--case", "I", "--settle", "chain").status == 2
