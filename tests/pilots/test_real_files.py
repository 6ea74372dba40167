"""Measured homes, prices and weather, against sums taken from the raw files."""

import csv
import shutil

import pytest

import commonwatt
from tests.pilots.exports import using, write_export
from tests.pilots.results import table
from tests.shared_cases import SHARED

DATA = SHARED / "data"
HOMES = DATA / "homes" / "citylearn_2022"

pytestmark = pytest.mark.skipif(not HOMES.is_dir(), reason="the real data is absent")


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_sound_citylearn_homes_run_with_the_energy_of_their_files(tmp_path):
    scenario = commonwatt.new_scenario(HOMES, out=tmp_path, days=2)
    assert [x["name"] for x in scenario.to_dict()["left_out"]] == [f"Building_{n}" for n in (7, 12, 14, 15)]
    result = commonwatt.simulate(scenario.path, out=tmp_path / "out", compare=False)
    assert (result.audit.ok, result.summary["members"]) == (True, 13)
    simulated = {(x["member"], x["channel"]): float(x["simulated_kwh"]) for x in table(result, "energy.csv")}
    sizes_kw = {x["building"]: float(x["pv_kw"]) for x in rows_of(HOMES / "buildings.csv")}
    for name in {member for member, _ in simulated}:
        hours = rows_of(HOMES / f"{name}.csv")[1:49]
        load_kwh = sum(float(x["non_shiftable_load"]) for x in hours)
        pv_kwh = sum(float(x["solar_generation"]) for x in hours) * sizes_kw[name] / 1000
        found = [simulated[name, channel] for channel in ("load", "pv", "net")]
        assert found == pytest.approx([load_kwh, pv_kwh, load_kwh - pv_kwh], abs=0.001)


def test_jfk_weather_and_zone_j_prices_run_across_the_end_of_summer_time(tmp_path):
    folder = shutil.copytree(DATA / "newyork", tmp_path / "in", copy_function=shutil.copyfile)
    folder.chmod(0o700)
    for name in ("roof", "flat"):
        write_export(folder / f"{name}.csv", {"Load": using}, first="2017-11-04")
    path = commonwatt.new_scenario(folder, timezone="America/New_York", days=2).path
    path.write_text(path.read_text().replace('name = "roof"', 'name = "roof"\npv = { peak_kw = 6 }'))
    result = commonwatt.simulate(path, out=tmp_path / "out", compare=False)
    assert (result.audit.ok, result.audit.slots_checked) == (True, 49)
    hours = [x for x in rows_of(folder / "nyiso_dam_lbmp_zoneJ_2017.csv") if x["Time Stamp"][:5] in ("11/04", "11/05")]
    paid = [float(x["export_price"]) for x in table(result, "slots.csv")]
    assert paid == pytest.approx([float(x["LBMP ($/MWHr)"]) / 1000 for x in hours])
    energy = result.summary["energy"]
    load_kwh = 2 * sum(float(x["Load (kWh)"]) for x in rows_of(folder / "flat.csv")[:49])
    assert energy["load"]["simulated_kwh"] == pytest.approx(load_kwh, abs=0.001)
    assert energy["net"]["simulated_kwh"] == pytest.approx(load_kwh - energy["pv"]["input_kwh"], abs=0.001)
    assert result.summary["local_kwh"] > 0
