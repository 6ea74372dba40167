from datetime import date

import numpy as np
import pytest

from grid.meters.assemble import Series
from grid.meters.resample import to_slots
from grid.slots import Calendar
from tests.grid.meters.made_meters import HOUR, MIDNIGHT, meter, series


@pytest.mark.parametrize("seed", range(20))
def test_uneven_intervals_keep_their_total_on_any_slots(seed):
    random = np.random.default_rng(seed)
    edges = MIDNIGHT + np.unique([0, 48 * HOUR, *(60 * random.integers(0, 48 * 60, random.integers(1, 500)))])
    kwh = random.exponential(0.3, len(edges) - 1)
    slots = range(MIDNIGHT, MIDNIGHT + 48 * HOUR, 60 * int(random.choice([1, 5, 15, 30, 60, 1440])))
    result = to_slots(meter(Series("load", edges[:-1], edges[1:], kwh)), slots)
    assert result.energy_wh["load"].sum() == round(kwh.sum() * 1000)
    assert (len(result.estimated), result.estimated.any(), result.energy_wh["load"].min() >= 0) == (len(slots), 0, 1)


def test_fractions_of_a_watt_hour_are_not_lost():
    result = to_slots(meter(series([0.0004] * 100)), range(MIDNIGHT, MIDNIGHT + 100 * HOUR, 900))
    assert result.energy_wh["import"].sum() == 40


@pytest.mark.parametrize(("day", "hours"), [(date(2017, 3, 12), 23), (date(2017, 11, 5), 25)])
def test_a_daily_reading_is_spread_over_the_hours_that_its_day_has(day, hours):
    slots = Calendar("America/New_York", 15).day(day)
    result = to_slots(meter(series([hours], start=slots.start, step=hours * HOUR)), slots)
    assert result.energy_wh["import"].tolist() == [250] * 4 * hours


@pytest.mark.parametrize(("step", "marks"), [(HOUR // 2, [0, 0, 1, 1, 0, 0, 0, 0]), (2 * HOUR, [1, 0])])
def test_exactly_the_slots_that_touch_a_gap_are_estimated(step, marks):
    result = to_slots(meter(series([1, np.nan, 1, 1])), range(MIDNIGHT, MIDNIGHT + 4 * HOUR, step))
    assert (result.estimated.tolist(), result.energy_wh["import"].sum()) == (marks, 4000)
