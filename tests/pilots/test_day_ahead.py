"""The negotiation of the day-ahead round, against the central planner and against a market without it."""

import pytest

from grid.errors import InputError
from grid.progress import silently
from pilots.simulate import prepare, run_pilot
from tests.pilots.lane import LANE, write_lane

AHEAD = ("fee_per_kwh = 0.002", "fee_per_kwh = 0.002\nday_ahead = {}")
NO_EVENT = (LANE[LANE.index("[[events]]") :], "")
CARS = (
    "flex_price =",
    "ev = { capacity_kwh = 60, power_kw = 7, trip_kwh = 9, arrival = 18:00:00, departure = 07:00:00 }\nflex_price =",
)
HEAT_PUMPS = (
    "flex_price =",
    "heat_pump = { power_kw = 0.5, loss_kw_per_k = 0.3, heat_capacity_kwh_per_k = 4 }\nflex_price =",
)
COLD = ("[[members]]", f"[climate]\nmonthly_mean_c = {[0] * 12}\n\n[[members]]")


def pilot(folder, *edits, references=True, **changes):
    folder.mkdir(exist_ok=True)
    prepared = prepare(write_lane(folder, NO_EVENT, *edits), forecast="perfect", **changes)
    return run_pilot(*prepared, folder / "out", silently, with_no_market=references, with_planner=references)


def test_the_round_keeps_room_in_the_batteries_for_the_noon_congestion(tmp_path):
    agreed, without = pilot(tmp_path / "a", AHEAD, days=1), pilot(tmp_path / "b", days=1, references=False)
    curtailed_kwh = [x.market.trace.by_slot("curtailed").sum() for x in (agreed, without)]
    assert curtailed_kwh[0] < 0.9 * curtailed_kwh[1]
    assert agreed.planner_share > 0.95
    assert agreed.verdict.ok and all(x.converged for x in agreed.negotiations)


def test_the_round_keeps_cars_from_all_starting_as_the_cheap_hours_begin(tmp_path):
    x = pilot(tmp_path, AHEAD, CARS, start="2026-01-14")
    assert x.no_market.trace.broken[22] and not x.market.trace.broken.any()
    assert x.market.trace.by_slot("ev").max() < 0.6 * 8 * 7
    assert x.market.trace.by_slot("lost").sum() == 0
    assert x.planner.costs.total <= x.market.costs.total and x.planner_share > 0.95


def test_a_gate_before_midnight_leaves_out_the_first_days_round(tmp_path):
    x = pilot(tmp_path, (AHEAD[0], AHEAD[0] + "\nday_ahead = { gate_minutes = 200 }"), references=False)
    assert [str(each.day) for each in x.negotiations] == ["2026-05-14"]
    assert x.verdict.ok


def test_a_heat_pump_that_is_too_small_runs_flat_out_with_a_warning(tmp_path):
    x = pilot(tmp_path, AHEAD, HEAT_PUMPS, COLD, days=1, references=False)
    assert "Home 1: even at full power, the heat pump misses its comfort band by up to" in x.street.warnings[0]
    assert x.market.trace.by_slot("heat_pump") == pytest.approx(8 * 0.5, abs=0.02)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ([HEAT_PUMPS], r"Add \[weather\] or \[climate\]"),
        ([CARS, ("trip_kwh = 9", "trip_kwh = 55")], "trip_kwh is more than the car leaves with"),
        ([CARS, ("departure = 07:00:00", "departure = [07:00:00, 19:00:00]")], "arrival and departure overlap"),
    ],
)
def test_a_device_that_cannot_be_simulated_is_refused(tmp_path, edits, message):
    with pytest.raises(InputError, match=message):
        prepare(write_lane(tmp_path, *edits))
