import shutil
import sqlite3
from contextlib import closing

import pytest

import commonwatt
from ems.control import Operation
from pilots.simulate import prepare
from tests.pilots.lane import write_lane
from tests.pilots.results import day_totals, table

PLANT = """[[plants]]
name = "Store"
bus = 3
battery = { capacity_kwh = 40, power_kw = 15, wear_cost_per_kwh = 0.03 }

[rules.pool]
keys = { "Home 1" = 3, "Home 2" = 1 }

[[events]]"""


def lane(folder, *edits):
    return write_lane(folder, ("days = 2", "days = 1"), ("[[events]]", PLANT), *edits)


@pytest.fixture(scope="module")
def pooled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pool")
    return commonwatt.simulate(lane(folder), mechanism="pool", out=folder / "out")


def test_a_pool_is_audited_without_notes_and_its_meters_keep_the_limits(pooled):
    assert pooled.audit.findings == pooled.audit.notes == []
    assert list(day_totals(pooled).values()) == [0]
    violations = pooled.summary["violations"]
    assert violations["cleared"] == violations["metered"] == 0 < violations["no_market"]
    assert all(float(x["deviations"]) == 0 for x in table(pooled, "statements.csv"))


def test_the_audit_finds_a_pool_bill_that_was_altered(pooled, tmp_path):
    folder = shutil.copytree(pooled.folder, tmp_path / "copy")
    with closing(sqlite3.connect(folder / "community.sqlite")) as database, database:
        database.execute("UPDATE lines SET energy = energy - 1 WHERE energy = (SELECT min(energy) FROM lines)")
    assert commonwatt.audit(folder).findings


def test_the_plants_earnings_reach_its_owners_by_key(pooled):
    rows = {x["party"]: x for x in table(pooled, "statements.csv")}
    shares = {name: float(x["plant: shared plant"]) for name, x in rows.items()}
    assert float(rows["Store"]["total"]) == shares["Home 3"] == 0
    assert shares["Store"] < 0
    assert shares["Home 1"] == pytest.approx(-0.75 * shares["Store"], abs=2e-6)
    assert [float(x["gain"]) for x in table(pooled, "members.csv") if x["member"] == "Store"] == [0]


def test_the_summary_agrees_with_the_tables(pooled):
    summary, slots = pooled.summary, table(pooled, "slots.csv")
    load_kwh = sum(float(x["import_kwh"]) - float(x["export_kwh"]) for x in table(pooled, "members.csv")) + sum(
        float(x["renewable_kwh"]) - float(x["charged_kwh"]) + float(x["losses_kwh"]) for x in slots
    )
    bought_kwh = sum(max(float(x["grid_kwh_market"]), 0) for x in slots)
    assert summary["self_sufficiency"]["market"] == pytest.approx(1 - bought_kwh / load_kwh, abs=2e-4)
    (store,) = (x for x in table(pooled, "statements.csv") if x["party"] == "Store")
    assert summary["statement_items"] == [
        {"kind": "plant", "name": "shared plant", "amount": -float(store["itemised"])}
    ]
    assert summary["origin"]["local_kwh"] == pytest.approx(summary["local_kwh"], abs=0.1)
    assert summary["co2_kg"]["market"] is summary["origin"]["co2_kg"] is None


def test_the_battery_follows_the_community_within_its_power_and_only_where_that_pays(tmp_path):
    idle = Operation.exchanging(0.0)

    def battery_kwh(others_kwh, *edits):
        _, street, _ = prepare(lane(tmp_path, *edits), mechanism="pool")
        return street.members[-1].start(9, False).balance(street.slots[0], idle, others_kwh).battery_kwh

    assert [battery_kwh(x) for x in (4, -6, -99)] == [-4, 6, 15]
    assert [battery_kwh(x, ("wear_cost_per_kwh = 0.03", "wear_cost_per_kwh = 0.3")) for x in (4, -6)] == [0, 0]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (('"Home 2" = 1', '"Hom 2" = 1'), "rules.pool.keys: no member is called 'Hom 2'"),
        (('name = "Store"', 'name = "Home 4"'), "2 members are called 'Home 4'"),
        (("bus = 3\n", ""), r"plants\[1\].bus: with a feeder, a plant needs a bus"),
        (("bus = 3\n", "bus = 3\npv = { peak_kw = 5 }\n"), r"plants\[1\].pv.profile: name one"),
    ],
)
def test_a_wrong_plant_or_key_is_named(tmp_path, edit, message):
    with pytest.raises(commonwatt.InputError, match=message):
        prepare(lane(tmp_path, edit))


def test_an_island_cannot_have_a_pool():
    with pytest.raises(commonwatt.InputError, match="cannot run on an island"):
        prepare("ouessant", mechanism="pool")
