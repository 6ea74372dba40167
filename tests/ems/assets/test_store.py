import numpy as np
import pytest

from ems.assets.store import Store
from tests.ems.assets.price_taker import respond


def levels(store, drawn_kwh):
    level, path = store.level_kwh, []
    for step, kwh in enumerate(drawn_kwh):
        path.append(level := store.level_after(step, level, kwh))
    return path


def cooler(level_kwh=0.0, **keys):
    """It warms by 3 kWh in each step, and each kWh drawn takes out 2."""
    return Store.of(3, level_kwh, 1.0, 2.0, gain=-2.0, drain_kwh=-3.0, floor_kwh=-2.0, empty_kwh=-np.inf, **keys)


def test_a_step_keeps_drains_gains_and_delivers():
    store = Store.of(3, 10.0, 5.0, 20.0, most_out_kwh=5.0, gain=0.9, keep=0.5, drain_kwh=1.0, out_efficiency=0.8)
    assert levels(store, [4.0, -2.0, 0.0]) == pytest.approx([5 - 1 + 3.6, 3.8 - 1 - 2.5, 0.0])


@pytest.mark.parametrize(("level_kwh", "room"), [(5, (2.4, 4)), (9, (3, 2)), (2, (0, 4)), (1, (0, 4)), (11, (3, 0))])
def test_room_is_the_lesser_of_power_and_the_way_to_each_bound(level_kwh, room):
    store = Store.of(1, 0.0, 4.0, 10.0, most_out_kwh=3.0, gain=0.5, floor_kwh=2.0, out_efficiency=0.8)
    assert store.room_kwh(0, level_kwh) == pytest.approx(room)


def test_a_cooler_has_room_down_to_its_floor_and_lacks_what_it_is_above_its_ceiling():
    assert cooler().room_kwh(0, -4.0) == pytest.approx((0, 0.5))
    assert (cooler().lacking_kwh(0, 5.0), cooler().lacking_kwh(0, -9.0)) == (1.5, 0)


def test_a_floor_out_of_reach_comes_down_to_what_full_power_gives():
    store = Store.of(3, 1.0, 2.0, 10.0, gain=0.5, floor_kwh=np.array([0, 2.5, 9]))
    assert store.attainable().floor_kwh == pytest.approx([0, 2.5, 4])
    assert store.shortfall_kwh() == pytest.approx([0, 0, 5])
    assert respond(store, [9, 9, 9])["charge_kw"] == pytest.approx([2, 2, 2])


def test_an_earlier_ceiling_limits_what_can_be_stored_for_later():
    store = Store.of(2, 0.0, 5.0, np.array([1.0, 10.0]), floor_kwh=np.array([0, 8.0]))
    assert store.shortfall_kwh() == pytest.approx([0, 2])


def test_a_ceiling_out_of_reach_goes_up_to_what_full_cooling_gives():
    assert cooler(0.5).attainable().ceiling_kwh == pytest.approx([2, 2.5, 3.5])
    assert cooler(0.5).shortfall_kwh() == pytest.approx([0, 0.5, 1.5])


def test_a_drain_takes_no_more_than_there_can_be():
    store = Store.of(2, 1.0, np.array([2.0, 0]), 10.0, drain_kwh=np.array([0, 7.0]))
    assert store.attainable().drain_kwh == pytest.approx([0, 3])
    assert respond(store, [1, 1])["stored_kwh"] == pytest.approx([3, 0])


@pytest.mark.parametrize("seed", range(40))
def test_any_store_has_a_plan_which_step_by_step_play_bears_out(seed):
    rng = np.random.default_rng(seed)
    floor, thermal = rng.uniform(0, 8, 8), seed % 2
    store = Store.of(
        *(8, rng.uniform(0, 12), rng.uniform(0, 3, 8) * rng.integers(2, size=8), floor + rng.uniform(0, 5, 8)),
        most_out_kwh=0.0 if thermal else rng.uniform(0, 3, 8),
        gain=rng.uniform(0.5, 1, 8) * (rng.choice([-3, 3], 8) if thermal else 1),
        keep=0.9 if thermal else 1.0,
        drain_kwh=rng.uniform(-3 * thermal, 3, 8),
        floor_kwh=floor,
        out_efficiency=0.9,
        empty_kwh=-np.inf if thermal else 0.0,
    )
    best, plan = store.attainable(), respond(store, rng.uniform(-0.1, 1, 8))
    assert levels(best, -plan["kw"]) == pytest.approx(plan["stored_kwh"], abs=1e-5)
    assert best.shortfall_kwh() == pytest.approx(0, abs=1e-9)


def test_merged_steps_end_where_the_short_ones_do_at_a_steady_power():
    store = Store.of(5, 3.0, 2.0, 50.0, gain=np.linspace(2, 3, 5), keep=0.8, drain_kwh=np.arange(5.0) / 4)
    merged, fine = store.merged(np.array([0, 2])), levels(store, [1, 1, 2, 2, 2])
    assert merged.most_in_kwh == pytest.approx([4, 6])
    assert levels(merged, [2, 6]) == pytest.approx([fine[1], fine[4]])


def test_a_target_within_a_merged_step_stands_less_the_trip_that_follows_it():
    floor, drain = np.array([0, 8.0, 0, 0]), np.array([0, 0, 3.0, 0])
    store = Store.of(4, 0.0, np.array([5.0, 5, 0, 0]), 10.0, floor_kwh=floor, drain_kwh=drain)
    merged = store.merged(np.array([0]))
    assert merged.floor_kwh == pytest.approx([5])
    assert respond(merged, [1])["charge_kw"] == pytest.approx([8])


def test_a_part_has_those_steps_and_a_level_of_its_own():
    part = Store.of(4, 0.0, np.arange(4.0), 9.0).part(slice(1, 3), 7.0)
    assert (part.level_kwh, part.most_in_kwh.tolist(), len(part)) == (7, [1, 2], 2)
