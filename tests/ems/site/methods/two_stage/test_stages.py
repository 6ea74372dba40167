from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from ems.site.methods import schedule_site
from ems.site.methods.two_stage.controllers import Instructions, SourceInstruction
from ems.site.reading import find_site, read_site
from ems.site.studies import run_study
from grid.errors import InfeasibleError, InputError
from tests.ems.site.methods.two_stage.islands import scheduled

UNPLAYED = {"method.play": False}


def cost_by_the_equations(sun, demand, eta, alpha, final_kwh, cycles, all_or_nothing):
    """Problem (14) as matrices. The columns are generation, charge, discharge, the share shed, and the binary."""
    n = len(sun)
    one, nil, so_far, ones = np.eye(n), np.zeros((n, n)), np.tri(n), np.ones(n)
    lowest_kwh = np.append(np.zeros(n - 1), final_kwh)
    drawn = (1 + alpha) * demand
    rows = [
        LinearConstraint(np.hstack([one, -one, one, np.diag(drawn), nil]), drawn, drawn),
        LinearConstraint(np.hstack([nil, one, nil, nil, -2 * one]), ub=0),
        LinearConstraint(np.hstack([nil, nil, one, nil, 2 * one]), ub=2),
        LinearConstraint(np.hstack([nil, eta * so_far, -so_far / eta, nil, nil]), lowest_kwh - 5, 5),
        LinearConstraint(np.repeat([0, eta, 1 / eta, 0, 0], n), ub=2 * 10 * cycles * n / 24),
    ]
    return (
        sun.sum()
        + milp(
            np.concatenate([-ones, 0 * ones, 0.1 * ones, 2 * demand, 0 * ones]),
            constraints=rows,
            integrality=np.repeat([0, 0, 0, all_or_nothing, 1], n),
            bounds=Bounds(0, np.concatenate([sun, 2 * ones, 2 * ones, ones, ones])),
            options={"mip_rel_gap": 1e-7},
        ).fun
    )


@pytest.mark.parametrize("seed", range(12))
def test_stage_one_costs_what_its_reference_and_the_equations_do_on_a_random_island(seed):
    rng = np.random.default_rng(seed)
    sun, demand = rng.uniform(0, rng.uniform(2, 8), 12), rng.uniform(0.5, 3, 12)
    eta, alpha, final, cycles = rng.uniform([0.8, 0, 0.1, 0.5], [0.98, 0.1, 0.5, 3]).tolist()
    settings = {
        "assets.battery.one_way_efficiency": eta,
        "assets.battery.final_share": final,
        "assets.battery.max_cycles_per_day": cycles,
        "assets.demand.loss_share": alpha,
        "assets.demand.shedding": ["continuous", "all-or-nothing"][seed % 2],
    }
    result = scheduled(sun.tolist(), demand.tolist(), settings | UNPLAYED, certify=True)
    expected = cost_by_the_equations(sun, demand, eta, alpha, 10 * final, cycles, seed % 2)
    assert (result.cost, result.figures["reference_cost"]) == pytest.approx((expected, expected), rel=1e-4)
    assert np.minimum(result.columns["battery.charge_kw"], result.columns["battery.discharge_kw"]).max() < 1e-5


def test_on_a_short_day_the_sources_track_their_maximum_except_when_the_battery_is_to_be_full():
    result = scheduled([2, 2, 0, 0], [1, 1, 2, 2], {"assets.battery.initial_share": 0.8} | UNPLAYED)
    assert result.columns["battery.stored_kwh"] == pytest.approx([9, 10, 8, 6])
    assert result.tables["instructions"]["sun.track_maximum"] == (True, False, True, True)


@pytest.mark.parametrize(("loss_share", "steps"), [(0.0, 0), (0.05, 2)])
def test_losses_count_as_demand_in_the_adjustment(loss_share, steps):
    result = scheduled([1, 1], [1, 1], {"assets.demand.loss_share": loss_share} | UNPLAYED)
    assert result.figures["tracking_steps"] == steps


def test_an_adjustment_that_lifts_a_curtailment_is_noted():
    result = scheduled([3, 0, 0], [0, 2, 2])
    assert any("At 00:00, the adjustment stage lifts a curtailment" in note for note in result.notes)
    assert result.figures["spilled_kwh"] == pytest.approx(1)


def test_a_source_gives_the_lesser_of_schedule_and_weather_unless_it_tracks_its_maximum():
    instruction = SourceInstruction((2.0, 2.0, 2.0, 2.0), (False, False, True, True))
    assert instruction.reference_kw(np.array([1.0, 3.0, 1.0, 3.0])).tolist() == [1, 2, 1, 3]


def test_instructions_cannot_change_once_they_are_sent():
    sources = {"sun": SourceInstruction((1.0,), (False,))}
    sent = Instructions(sources, {})
    sources.clear()
    with pytest.raises(TypeError):
        sent.sources["sun"] = None
    with pytest.raises(FrozenInstanceError):
        sent.sources["sun"].track_maximum = (True,)


def test_an_infeasible_island_gets_the_hour_and_the_bus():
    with pytest.raises(InfeasibleError, match=r"At 01:00, .*main is 1 kW short"):
        scheduled([1, 0], [1, 3], {"assets.demand.shedding": "none"})


@pytest.mark.parametrize(
    ("settings", "assets", "message"),
    [
        ({"buses.main.kind": "ac"}, {}, "buses: .*one bus, of the kind dc"),
        ({"assets.battery.in_service": False}, {}, "one battery.* 0 are in service"),
        ({}, {"spare": {"kind": "battery", "capacity_kwh": 1, "power_kw": 1}}, "one battery.* 2 are in service"),
        ({}, {"grid": {"kind": "utility", "import_price": 0.2}}, "assets.grid: .* no utility"),
        ({"method.battery_v": 370}, {}, "method.battery_v is 370.*less than 357.2"),
        ({"buses.main.v_set": 1.05}, {}, "buses.main: .*v_set"),
        ({"method.seed": -1}, {}, "method.seed"),
    ],
)
def test_a_site_that_the_method_cannot_take_is_refused_by_its_key(settings, assets, message):
    with pytest.raises(InputError, match=message):
        scheduled([1], [1], settings, **assets)


def test_a_horizon_too_long_to_play_can_still_be_scheduled():
    with pytest.raises(InputError, match="play = false"):
        scheduled([1] * 1501, [1] * 1501)
    assert scheduled([1] * 1501, [1] * 1501, UNPLAYED).cost == pytest.approx(0)


def test_the_bundled_cases_are_a_day_of_plenty_a_short_one_and_one_that_sheds_whole_hours():
    plenty, short, whole = (
        schedule_site(read_site(find_site("ouessant-dc"), case, UNPLAYED)) for case in ("A", "B", "all-or-nothing")
    )
    assert (plenty.figures["tracking_steps"], short.figures["tracking_steps"]) == (0, 24)
    assert plenty.totals["curtailed_kwh"] > 0 and plenty.totals["shed_kwh"] == pytest.approx(0)
    assert short.totals["shed_kwh"] > 0 and short.totals["curtailed_kwh"] == pytest.approx(0)
    assert set(np.round(whole.tables["instructions"]["demand.served_share"], 6)) == {0, 1}
    assert "real_cost" not in plenty.figures


def test_on_the_short_day_shedding_falls_with_the_initial_charge_and_rises_with_the_threshold():
    shed_kwh = np.reshape([row["shed_kwh"] for row in run_study(find_site("ouessant-dc"), "charge-B").rows], (5, 5))
    assert (np.diff(shed_kwh, axis=0) < 0).all() and (np.diff(shed_kwh, axis=1) > 0).all()
