import re
from pathlib import Path

import numpy as np
import pytest

import commonwatt
from ems.control import Operation
from grid.errors import InfeasibleError, InputError
from pilots.delivery import deliver
from pilots.population import populate
from pilots.scenario import read_scenario
from pilots.trace import Trace
from tests.grid.networks import run_pandapower
from tests.grid.networks import street as cable
from tests.pilots.lane import LANE, write_lane
from tests.pilots.results import assert_sound, table

FARM = Path(__file__).parents[2] / "examples" / "site.toml"
TARIFF = LANE[LANE.index("[rules.tariff]") : LANE.index("[[members]]")]
DIESEL = 'kind = "diesel"\nmax_kw = 8\ncost_per_kwh = 0.3'


def with_site(folder, *edits, keys="bus = 0", asset=DIESEL, island=True):
    plant = f"format = 1\n[time]\nstart = 2026-01-01T00:00:00Z\nsteps = 24\n[assets.only]\n{asset}\n"
    (folder / "plant.toml").write_text(plant)
    site = "" if "site =" in keys else 'site = "plant.toml"'
    joined = ("[[events]]", f'[[sites]]\nname = "Plant"\n{keys}\n{site}\n\n[[events]]')
    return write_lane(folder, joined, *[(TARIFF, "fallback_price = 0.35\n\n")] * island, *edits)


def delivered(path, homes):
    street = populate(read_scenario(path), path)
    players, slot, trace = street.start(range(2, 11), False), street.slots[0], Trace(street, street.slots)
    for x in players:
        x.begin(slot)
    wanted = [players[0].alone(slot, street.rules.retail_terms(slot)), *homes]
    return street, deliver(street, slot, players, wanted, trace, curtail=True)[0]


def assert_gains_add_up(result):
    fees = sum(float(row["total"]) for row in table(result, "statements.csv") if row["party"] == "operator")
    gains, cost = sum(float(row["gain"]) for row in table(result, "members.csv")), result.summary["cost"]
    assert gains + fees == pytest.approx(cost["no_market"] - cost["market"], abs=1e-3)


@pytest.fixture(scope="module")
def ouessant(tmp_path_factory):
    return commonwatt.simulate("ouessant", days=2, out=tmp_path_factory.mktemp("ouessant"))


def test_the_first_two_days_of_ouessant_hold_a_shortage_at_the_stated_price_and_a_paid_event(ouessant):
    assert_sound(ouessant)
    assert_gains_add_up(ouessant)
    short = [row for row in table(ouessant, "slots.csv") if float(row["energy_price"]) == 3]
    assert sum(float(row["lost_load_kwh"]) for row in short) > 10
    assert ouessant.summary["dr"]["delivered_kwh"] > 0 < ouessant.summary["dr"]["paid"]
    assert "Utility" not in {row["party"] for row in table(ouessant, "statements.csv")}


def test_nothing_crosses_the_islands_reference_bus_in_any_slot_of_any_run(ouessant):
    slots = table(ouessant, "slots.csv")
    assert {float(row[f"grid_kwh_{run}"]) for row in slots for run in ouessant.summary["cost"]} == {0}
    metered = sum(float(row["export_kwh"]) - float(row["import_kwh"]) for row in table(ouessant, "statements.csv"))
    assert metered == pytest.approx(sum(float(row["losses_kwh"]) for row in slots), abs=0.1)


def test_an_islands_report_shows_its_shedding_and_speaks_of_no_utility(ouessant):
    page = ouessant.report.read_text("utf-8")
    own = page[: page.index("<script>")] + page[page.rindex("<script>") :]
    assert not re.search("utility|tariff|grid connection", own, re.IGNORECASE)
    assert f"{ouessant.summary['lost_load_kwh']['market']:.1f} kWh" in own
    assert 'id="generation"' in own


def test_a_short_island_sheds_pro_rata_until_pandapower_sees_the_plant_at_its_limit(tmp_path):
    street, operations = delivered(with_site(tmp_path), [Operation(kwh, 0, 0, 0, 0, 0) for kwh in (1, 3) * 4])
    assert operations[2].load_kwh == pytest.approx(3 * operations[1].load_kwh)
    kvar = np.tan(np.arccos(0.95))
    homes = [(x.bus, -y.load_kwh * (1 + 1j * kvar)) for x, y in zip(street.members[1:], operations[1:], strict=True)]
    needed_kw = 1000 * run_pandapower(cable(buses=4, length_km=0.3), homes).res_ext_grid.p_mw.sum()
    assert -operations[0].net_kwh == pytest.approx(needed_kw, abs=1e-4)
    assert 7.995 < needed_kw <= 8


def test_a_short_island_pauses_appliances_before_it_sheds_anyone(tmp_path):
    _, operations = delivered(with_site(tmp_path), [Operation(0.5, 0, 0, 0, 0, kwh) for kwh in (0, 2) * 4])
    assert sum(x.shed_kwh for x in operations) == pytest.approx(0)
    assert 0.9 < operations[2].appliance_kwh < 1


def test_an_island_with_too_much_sun_curtails_it_down_to_the_plants_least_output(tmp_path):
    homes = [Operation(1, 0, 0, 0, 0, 0), Operation(0, 0, 3, 0, 0, 0)] * 4
    _, operations = delivered(with_site(tmp_path, asset=DIESEL + "\nmin_kw = 2"), homes)
    assert operations[0].net_kwh == pytest.approx(-2, abs=2e-3)
    assert operations[2].pv_kwh == pytest.approx(0.5, abs=0.01)


def test_a_grid_former_that_is_short_itself_sheds_its_own_load_to_cover_the_losses(tmp_path):
    path = with_site(tmp_path, asset=DIESEL + '\n[assets.own]\nkind = "load"\nload_kw = 20')
    _, operations = delivered(path, [Operation(2, 0, 2, 0, 0, 0)] * 8)
    assert -0.5 < operations[0].net_kwh < 0


def test_an_island_whose_grid_former_cannot_cover_the_feeders_losses_says_so(tmp_path):
    empty = 'kind = "battery"\ncapacity_kwh = 5\npower_kw = 5\ninitial_share = 0.0'
    path = with_site(
        tmp_path,
        ('"feeder.json"', '"simbench-lv-rural3"'),
        ("2, 2, 3, 3, 3, 3]", "3, 3, 3, 3, 3, 3]"),
        keys="bus = 384",
        asset=empty,
    )
    with pytest.raises(InfeasibleError, match=r"plant.toml: at 2026-05-13T00:00.* kW short.*Give it a generator"):
        delivered(path, [Operation(1, 0, 0, 0, 0, 0)] * 8)


def test_a_short_island_also_clears_by_the_uniform_auction(tmp_path):
    path = with_site(tmp_path, ("[5000, 9000]", "20000"))
    result = commonwatt.simulate(path, days=1, mechanism="uniform", out=tmp_path / "out")
    assert_sound(result)
    assert max(float(row["energy_price"]) for row in table(result, "slots.csv")) == 3


def test_a_farm_in_a_lane_counts_in_the_costs_of_every_run(tmp_path):
    path = with_site(tmp_path, keys=f"bus = 1\nsite = '{FARM}'\ncase = 'outage'", island=False)
    result = commonwatt.simulate(path, days=1, out=tmp_path / "out")
    assert_sound(result)
    assert_gains_add_up(result)
    for run, parts in result.summary["cost_parts"].items():
        assert parts["fuel"] > 0.35 * result.summary["emissions_kg"][run] / 0.78 > 0
        assert parts["emissions"] == pytest.approx(0.08 * result.summary["emissions_kg"][run], abs=1e-3)
    assert "Plant" in result.report.read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keys": "bus = 1"}, r"a site must form its grid. Add one to \[\[sites\]\] at bus 0"),
        ({"keys": "bus = 9", "island": False}, r"lane.toml: sites\[1\].bus: unknown bus 9"),
        ({"keys": "bus = 0\nsite = 'ouesant-ac'"}, r"sites\[1\].site: unknown site.*Did you mean 'ouessant-ac'"),
        ({"keys": "bus = 0\nsite = 'absent.toml'"}, "absent.toml: cannot be read"),
        ({"keys": "bus = 0\ncase = 'winter'"}, r"sites\[1\].site: .*winter"),
        ({"keys": "bus = 0\nsite_bus = 'man'"}, r"sites\[1\].site_bus: .* no bus 'man'. Did you mean 'main'"),
        ({"keys": "bus = 0\nsite = 'grid-dc'"}, "forms the grid, so it cannot be cut off"),
        ({"asset": 'kind = "renewable"\navailable_kw = 5'}, "needs a generator or a battery"),
        ({"asset": 'kind = "utility"\nimport_price = 1'}, "nothing to trade"),
    ],
)
def test_a_mistake_in_a_scenarios_sites_is_named_with_its_fix(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        commonwatt.simulate(with_site(tmp_path, **options), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
