import numpy as np
import pytest

from ems.site.methods import schedule_site
from ems.site.methods.networked import distributed
from ems.site.methods.networked.areas import divide
from ems.site.methods.networked.parties import Operator
from ems.site.reading import find_site, read_site
from ems.site.replay import replay
from grid.errors import InfeasibleError, InputError, SolverError
from tests.ems.site.methods.networked.networks import random_network, schedule, site, two_areas

BOTH = pytest.mark.parametrize("coordination", ["admm", "central"])
SUPPLY = {"grid": {"kind": "utility", "import_price": 0.2}}
DEMAND = {"demand": {"kind": "load", "load_kw": 99.0}}


@BOTH
def test_an_exchange_and_its_prices_match_those_worked_by_hand(coordination):
    # 100 A at 1 kV loses 1 kW in 0.1 ohm. One more kW arriving takes 1 / (1 - 2 x 0.01) kW more.
    result = schedule(two_areas(SUPPLY, DEMAND), coordination=coordination)
    assert result.cost == pytest.approx(20, abs=1e-4)
    assert result.columns["area.east.export_kw"] == pytest.approx(100, abs=1e-4)
    assert result.columns["area.west.export_kw"] == pytest.approx(-99, abs=1e-4)
    assert result.columns["area.east.price"] == pytest.approx(0.2, abs=1e-4)
    assert result.columns["area.west.price"] == pytest.approx(0.2 / 0.98, abs=1e-4)


@pytest.mark.parametrize("uncertainty", ["none", "stochastic", "robust"])
@pytest.mark.parametrize("seed", range(6))
def test_admm_reaches_the_central_optimum_and_the_network_carries_it(seed, uncertainty):
    result = schedule(random_network(seed), certify=True, uncertainty=uncertainty, scenarios=3)
    assert result.figures["gap_percent"] < 0.01
    exports_kw = sum(kw for name, kw in result.columns_of("export_kw").items() if name.startswith("area."))
    assert exports_kw == pytest.approx(replay(result.site, result.columns).losses_kw, abs=1e-4)
    assert max(result.figures["cone_slack_kw"], result.figures["overlap_kw"]) < 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_areas_cost_what_the_undivided_site_does_and_prices_agree(seed):
    document = random_network(seed)
    whole, by_admm = schedule_site(site(document, name="central")), schedule(document)
    assert by_admm.cost == pytest.approx(whole.cost, rel=1e-4)
    assert by_admm.columns["area.mg1.price"] == pytest.approx(whole.columns["bus.dc1.price"], abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_newtons_answer_for_the_network_is_the_cone_programs(seed):
    division, rng = divide(site(random_network(seed, steps=24))), np.random.default_rng(seed)
    operator, shape = Operator(division.network, division.ports, 0.01), (len(division.ports), 24)
    scale_kw = min(wire.rating_kva for wire in division.network.circuit.wires)
    question = rng.uniform(0.2, 0.3, shape), scale_kw * rng.uniform(-1, 1, shape), rng.uniform(1, 2, shape) / scale_kw
    _, by_newton = operator._uncongested.carry(*(x.T for x in question))
    quick = operator.respond(*question)
    operator._uncongested = None
    assert by_newton.any()
    assert quick == pytest.approx(operator.respond(*question), abs=1e-3 * scale_kw)


def test_all_that_the_coordination_learns_of_a_microgrid_is_its_injection(monkeypatch):
    told = []

    class Overheard:
        def __init__(self, *given, real=distributed.Microgrid):
            self.real = real(*given)

        def __getattr__(self, name):
            def ask(*question):
                told.append((name, answer := getattr(self.real, name)(*question)))
                return answer

            return ask

    monkeypatch.setattr(distributed, "Microgrid", Overheard)
    result = schedule(two_areas(SUPPLY, DEMAND, steps=3))
    assert [name for name, _ in told[-2:]] == ["own_schedule"] * 2
    assert {(type(x), x.shape) for _, x in told[:-2]} == {(np.ndarray, (3,))}
    assert told[-3][1] == pytest.approx(result.columns["area.west.export_kw"])


@pytest.mark.parametrize("seed", [5, 7])
def test_admm_converges_where_a_surplus_of_sun_makes_energy_free(seed):
    document = random_network(seed)
    for asset in document["assets"].values():
        if asset["kind"] == "renewable":
            asset["available_kw"] = [8 * kw for kw in asset["available_kw"]]
    result = schedule(document, certify=True)
    assert result.columns["area.mg1.price"].min() == pytest.approx(0, abs=1e-3)
    assert result.figures["gap_percent"] < 0.01


def test_a_loose_tolerance_still_gives_a_schedule_that_the_network_carries():
    result = schedule(random_network(1), tolerance_kw=2.0, price_tolerance=0.01)
    assert result.figures["primal_residual_kw"] > 0.01
    assert result.figures["flow_mismatch_kw"] < 1e-4


@BOTH
def test_with_its_line_open_each_area_supplies_itself_at_its_own_price(coordination):
    west = DEMAND | {"diesel": {"kind": "diesel", "max_kw": 200, "cost_per_kwh": 0.5}}
    result = schedule(two_areas(SUPPLY, west, rating_kva=0), coordination=coordination)
    assert result.cost == pytest.approx(49.5)
    assert result.columns["area.west.export_kw"] == pytest.approx(0)
    assert result.columns["area.west.price"] == pytest.approx(0.5)


@BOTH
def test_losses_invented_at_a_negative_price_are_repaired(coordination):
    paid = {"grid": {"kind": "utility", "import_price": -0.1, "max_import_kw": 150}}
    result = schedule(two_areas(paid, DEMAND), certify=True, coordination=coordination)
    assert result.columns["grid.import_kw"] == pytest.approx(100, abs=1e-3)
    assert "invented losses" in result.notes[0]


@BOTH
def test_a_surplus_that_only_invented_losses_could_take_is_refused(coordination):
    stuck = {"diesel": {"kind": "diesel", "min_kw": 110, "max_kw": 120}}
    with pytest.raises(SolverError, match=r"not exact.*At 00:00, line tie loses"):
        schedule(two_areas(stuck, DEMAND), coordination=coordination)


@BOTH
def test_a_battery_does_not_charge_while_it_discharges_to_burn_paid_energy(coordination):
    battery = {"kind": "battery", "capacity_kwh": 10, "power_kw": 5, "initial_share": 1.0, "one_way_efficiency": 0.8}
    paid = {"grid": {"kind": "utility", "import_price": -0.1, "max_import_kw": 150}, "battery": battery}
    result = schedule(two_areas(paid, DEMAND), coordination=coordination)
    assert result.columns["battery.charge_kw"] == pytest.approx(0, abs=1e-4)
    assert any("charged while it discharged" in note for note in result.notes)


@BOTH
def test_a_line_that_is_too_weak_is_named_with_the_hour(coordination):
    document = two_areas(SUPPLY, {"demand": {"kind": "load", "load_kw": [10, 99]}}, steps=2, rating_kva=50)
    with pytest.raises(InfeasibleError, match=r"At 01:00, the loading of line tie"):
        schedule(document, coordination=coordination)


def test_reaching_the_iteration_limit_is_an_error():
    with pytest.raises(SolverError, match=r"after 3 iterations: the residuals were .* Raise method.max_iterations"):
        schedule(random_network(0), max_iterations=3)


@BOTH
@pytest.mark.parametrize("model", ["cone", "linear"])
def test_an_area_may_have_lines_of_its_own(coordination, model):
    document = random_network(2) | {"network": {"model": model, "loss_price": 0.05}}
    document["buses"]["barn"] = {"area": "mg0"}
    document["lines"]["cable"] = {"from": "ac0", "to": "barn", "r_ohm": 0.05, "x_ohm": 0.02}
    document["assets"]["ac_load0"]["bus"] = "barn"
    result = schedule(document, coordination=coordination, sampled_days=10)
    assert result.cost == pytest.approx(schedule_site(site(document, name="central")).cost, rel=1e-4)
    assert "No days were sampled" in result.notes[0]


@pytest.mark.parametrize(
    ("table", "entry", "change", "message"),
    [
        ("assets", "pv0", {"bus": "hub"}, "buses.hub.area is missing"),
        ("assets", "converter0", {"dc_bus": "dc1"}, "assets.converter0: a converter's two buses"),
        ("lines", "l0", {"from": "ac0", "to": "ac1"}, "lines.l0: an AC line must lie within one area"),
        ("assets", "diesel0", {"commitment": True}, "assets.diesel0.commitment: ADMM cannot"),
        ("buses", "hub", {"area": "empty"}, "area empty has no asset"),
    ],
)
def test_a_site_that_it_cannot_divide_is_refused_by_key(table, entry, change, message):
    document = random_network(0)
    document[table][entry] = document[table][entry] | change
    with pytest.raises(InputError, match=message):
        schedule(document)


def test_an_area_that_injects_at_two_buses_is_refused():
    document = two_areas(SUPPLY, DEMAND | {"far": {"kind": "load", "load_kw": 1, "bus": "far"}})
    document["buses"]["far"] = document["buses"]["west"]
    document["lines"]["spur"] = {"from": "west", "to": "far", "r_ohm": 0.1}
    with pytest.raises(InputError, match="may inject at one bus only"):
        schedule(document)


@pytest.mark.parametrize(("name", "most_iterations"), [("networked-3", 59), ("networked-30", 68)])
def test_the_bundled_sites_converge_within_the_papers_iterations_and_break_no_limit(name, most_iterations):
    result = schedule_site(read_site(find_site(name)), certify=True)
    assert result.figures["gap_percent"] < 0.1
    assert len(result.tables["convergence"]["iteration"]) == result.figures["iterations"] <= most_iterations
    assert (result.figures["sampled_days"], result.figures["days_with_breach"]) == (1000, 0)
