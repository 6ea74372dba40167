import numpy as np
import pytest

from ems.site.methods.networked.errors import SCENARIOS, draw_errors_kw, error_bounds_kw
from ems.site.methods.networked.playback import play
from ems.site.methods.networked.robust import Route
from grid.errors import InfeasibleError, InputError
from tests.ems.site.methods.networked.networks import random_network, schedule, two_areas

IDLE = {"idle": {"kind": "load", "load_kw": 0}}
DEMAND = {"demand": {"kind": "load", "load_kw": 100, "forecast_error": 0.1}}
DIESEL = {"kind": "diesel", "max_kw": 200, "cost_per_kwh": 0.2}


def alone(assets, steps=1, **method):
    return schedule(two_areas(assets, IDLE, steps, rating_kva=0), coordination="central", **method)


def factors_of(result):
    table, factors = result.tables["participation"], {}
    for bus, unit, converter, factor in zip(*(table[x] for x in ("bus", "unit", "converter", "factor")), strict=True):
        factors.setdefault(Route(bus, unit, converter), []).append(factor)
    return {route: np.array(x) for route, x in factors.items()}


def corners(site, robustness=1.0):
    """All short, all over, swinging each way from step to step, AC against DC each way, and random corners."""
    rng, swing, errors = np.random.default_rng(0), (-1.0) ** np.arange(site.horizon.steps), {}
    for name, kw in error_bounds_kw(site, robustness).items():
        placed = site.assets[name]
        short = np.full(kw.size, 1 if placed.kind == "load" else -1)
        side = 1 if site.circuit.nodes[placed.bus].is_ac else -1
        patterns = [sign * short * shape for sign in (1, -1) for shape in (1, swing, side, side * swing)]
        errors[name] = kw * np.vstack([patterns, rng.choice([-1, 1], (192, kw.size))])
    return errors


def worst_breach_kw(result, errors):
    played = play(result.site, result.columns, errors, 200, factors_of(result))
    return {kind: kw.max() for kind, kw in played.excess.items()}, played


@pytest.mark.parametrize("seed", range(12))
def test_a_robust_schedule_holds_every_limit_at_the_corners_of_the_bounds(seed):
    coordination = "admm" if seed < 4 else "central"
    result = schedule(random_network(seed), uncertainty="robust", coordination=coordination, sampled_days=1000)
    breach_kw, played = worst_breach_kw(result, corners(result.site))
    assert max(breach_kw.values()) < 1e-4
    assert result.figures["days_with_breach"] == 0
    for name, stored_kwh in played.stored_kwh.items():
        battery = result.site.assets[name].asset
        assert stored_kwh.min() > battery.final_share * battery.capacity_kwh - 1e-4


def test_errors_beyond_the_bounds_break_power_and_ramp_limits():
    results = [schedule(random_network(seed), uncertainty="robust", coordination="central") for seed in range(12)]
    breaches = [worst_breach_kw(x, corners(x.site, 1.1))[0] for x in results]
    assert all(max(x[kind] for x in breaches) > 0.01 for kind in ("power", "ramp"))


@pytest.mark.parametrize("seed", range(4))
def test_where_stored_energy_is_the_scarce_limit_it_holds_at_the_corners_and_no_further(seed):
    rng = np.random.default_rng(seed)
    battery = {"kind": "battery", "capacity_kwh": 120, "power_kw": 50, "final_share": 0.0, "wear_cost_per_kwh": 1e-3}
    battery |= {"one_way_efficiency": rng.uniform(0.8, 1), "discharge_efficiency": rng.uniform(0.8, 1)}
    prices = rng.uniform(0.1, 0.5, 4).tolist()
    document = two_areas({"grid": {"kind": "utility", "import_price": prices}}, DEMAND | {"battery": battery}, steps=4)
    result = schedule(document, uncertainty="robust")
    assert max(worst_breach_kw(result, corners(result.site))[0].values()) < 1e-4
    assert worst_breach_kw(result, corners(result.site, 1.3))[0]["energy"] > 1


@pytest.mark.parametrize("seed", range(3))
def test_commitment_shedding_and_shifting_stay_robust(seed):
    document = random_network(seed, steps=4)
    assets = document["assets"]
    assets["diesel0"] |= {"commitment": True, "cost_per_hour": 2.0, "initial_kw": 0.0}
    assets["ac_load0"] |= {"shedding": "continuous", "value_of_lost_load": 2.0, "loss_share": 0.03}
    assets["dc_load1"] |= {"shiftable_share": 0.2, "may_chain": True}
    result = schedule(document, uncertainty="robust", coordination="central")
    assert max(worst_breach_kw(result, corners(result.site))[0].values()) < 1e-4


def test_generators_share_an_error_inversely_to_their_curvature_and_pay_for_its_variance():
    units = {"a": DIESEL | {"cost_per_kw2": 0.01}, "b": DIESEL | {"cost_per_kw2": 0.03}}
    result = alone(DEMAND | units, uncertainty="robust", robustness=2.0)
    assert factors_of(result)[Route("east", "a")] == pytest.approx(0.75, abs=1e-5)
    assert result.columns["a.reserve_kw"] == pytest.approx(15, abs=1e-3)
    assert result.cost_parts["balancing"] == pytest.approx((0.01 * 0.75**2 + 0.03 * 0.25**2) * 20**2 / 3, rel=1e-5)


def test_a_battery_keeps_the_energy_for_every_steps_error_with_its_losses():
    battery = {"kind": "battery", "capacity_kwh": 100, "power_kw": 50, "one_way_efficiency": 0.8}
    fixed = DIESEL | {"ramp_up_kw_per_hour": 0, "ramp_down_kw_per_hour": 0}
    result = alone(DEMAND | {"battery": battery, "diesel": fixed}, steps=2, uncertainty="robust")
    assert result.columns["battery.stored_kwh"][-1] == pytest.approx(50 + 2 * 10 / 0.8, abs=1e-4)


def test_a_generator_behind_a_converter_holds_reserve_for_its_losses_too():
    converter = {"kind": "converter", "bus": "ac", "dc_bus": "east", "max_kw": 200, "ac_to_dc_efficiency": 0.8}
    document = two_areas(DEMAND | {"converter": converter, "diesel": DIESEL | {"bus": "ac"}}, IDLE, rating_kva=0)
    document["buses"]["ac"] = {"area": "east"}
    assert schedule(document, uncertainty="robust").columns["diesel.reserve_kw"] == pytest.approx(12.5)
    document["assets"]["converter"]["max_kw"] = 137  # It would have to take in 110 / 0.8 = 137.5 kW.
    with pytest.raises(InfeasibleError, match=r"At 00:00, the cover for the forecast error of bus east would be 96 %"):
        schedule(document, uncertainty="robust")


def test_without_robustness_the_robust_schedule_is_the_deterministic_one():
    document = random_network(3)
    robust = schedule(document, uncertainty="robust", robustness=0.0, coordination="central")
    assert robust.cost == pytest.approx(schedule(document, coordination="central").cost)


def test_an_error_that_no_unit_can_answer_is_refused():
    with pytest.raises(InputError, match=r"buses\.west: no generator, battery or utility"):
        schedule(two_areas({"diesel": DIESEL}, DEMAND), uncertainty="robust")


def test_the_stochastic_cost_is_the_mean_over_the_forecast_and_its_seeded_scenarios():
    result = alone(DEMAND | {"diesel": DIESEL | {"cost_per_kw2": 0.01}}, uncertainty="stochastic", scenarios=9, seed=4)
    errors_kw = draw_errors_kw({"demand": np.array([10.0])}, 9, 4, SCENARIOS)["demand"]
    kw = 100 + np.append(errors_kw, 0)
    assert result.cost == pytest.approx(np.mean(0.2 * kw + 0.01 * kw**2))
    assert result.columns["diesel.reserve_kw"] == pytest.approx(np.abs(errors_kw).max())
    assert result.columns["bus.east.price"] == pytest.approx(np.mean(0.2 + 0.02 * kw), rel=1e-5)


def test_an_exchange_is_fixed_before_the_day_is_known():
    # The import is cheaper, but must leave the diesel room to fall on the day of least demand.
    document = two_areas({"grid": {"kind": "utility", "import_price": 0.1}}, DEMAND | {"diesel": DIESEL})
    least_kw = 100 + draw_errors_kw({"demand": np.array([10.0])}, 20, 0, SCENARIOS)["demand"].min()
    assert schedule(document, uncertainty="stochastic").columns["area.west.export_kw"] == pytest.approx(-least_kw)


def test_commitment_is_the_same_in_every_scenario():
    spare = DIESEL | {"commitment": True, "cost_per_hour": 5.0, "cost_per_kwh": 0.3}
    result = alone(DEMAND | {"main": DIESEL | {"max_kw": 101}, "spare": spare}, uncertainty="stochastic", scenarios=9)
    assert result.columns["spare.on"] == pytest.approx(1)


def test_a_deterministic_schedule_fails_on_the_share_of_days_that_exceed_its_headroom():
    figures = alone(DEMAND | {"diesel": DIESEL | {"max_kw": 105}}, sampled_days=4000).figures
    assert figures["days_with_breach"] == figures["days_with_breach_at_best"] == pytest.approx(1000, abs=80)
    assert figures["largest_breach_kw"] == pytest.approx(5, abs=0.05)


def test_playback_counts_a_batterys_losses_each_way():
    battery = {"kind": "battery", "capacity_kwh": 20, "power_kw": 50, "one_way_efficiency": 0.8}
    result = alone(DEMAND | {"battery": battery | {"wear_cost_per_kwh": 1}, "diesel": DIESEL}, steps=2)
    errors = {"demand": np.array([[4.0, -5.0], [6.0, 6.0]])}
    played = play(result.site, result.columns, errors, 2, {Route("east", "battery"): np.ones(2)})
    assert played.stored_kwh["battery"] == pytest.approx([10 - 5 + 4, 10 - 15])
    assert played.excess["energy"] == pytest.approx([0, 4], abs=1e-6)


def test_at_best_effort_a_battery_steps_in_where_a_ramp_ends():
    battery = {"kind": "battery", "capacity_kwh": 20, "power_kw": 3, "one_way_efficiency": 1.0, "wear_cost_per_kwh": 1}
    diesel = DIESEL | {"initial_kw": 100, "ramp_up_kw_per_hour": 5}
    result = alone(DEMAND | {"battery": battery, "diesel": diesel})
    played = play(result.site, result.columns, {"demand": np.array([[4.0], [7.0], [10.0]])}, 3)
    assert played.stored_kwh["battery"] == pytest.approx([10, 8, 7])
    assert played.excess["balance"] == pytest.approx([0, 0, 2], abs=1e-6)
