import numpy as np
import pytest

from grid.errors import InputError
from grid.meters.assemble import joined
from tests.grid.meters.made_meters import HOUR, MIDNIGHT, meter, series

DAY = 24 * HOUR


def test_unordered_intervals_are_sorted_and_a_gap_becomes_blanks():
    home = meter(joined([series([4], start=MIDNIGHT + 3 * HOUR), series([1])]))
    np.testing.assert_array_equal(home.channels["import"], [1, np.nan, np.nan, 4])
    assert (np.diff(home.edges) == HOUR).all()


def test_a_duplicate_counts_once_and_the_last_value_stands():
    home = meter(joined([series([1, 2, 3]), series([1, 5, np.nan])]))
    assert home.channels["import"].tolist() == [1, 5, 3]
    assert "3 duplicates" in home.warnings[0]
    assert "differ in 1, first at 2024-06-01T01:00:00+00:00" in home.warnings[0]


def test_a_measurement_beats_a_later_estimate():
    home = meter(joined([series([1]), series([9], estimated=np.array([True]))]))
    assert (home.channels["import"].tolist(), home.estimated.tolist()) == ([1], [False])


def test_a_daily_subtotal_is_not_counted_beside_its_hours():
    home = meter(joined([series([24], step=DAY), series([1] * 24)]))
    assert home.channels["import"].sum() == 24
    assert "24.000 kWh" in home.warnings[0]


def test_an_interval_that_runs_into_the_next_keeps_its_energy():
    home = meter(joined([series([2]), series([3], start=MIDNIGHT + HOUR // 2)]))
    assert home.channels["import"].tolist() == [2, 3]
    assert "overlapping the next" in home.warnings[0]


@pytest.mark.parametrize("hours", [23, 25])
def test_a_day_on_which_the_clocks_change_is_no_fault(hours):
    home = meter(joined([series([5], step=DAY), series([6], start=MIDNIGHT + hours * HOUR, step=DAY)]))
    assert (home.channels["import"].tolist(), home.warnings) == ([5, 6], ())


def test_registers_add_up_and_one_that_stops_is_reported():
    home = meter(series([1, 1, 1]), series([2, 2]))
    assert home.channels["import"].tolist() == [3, 3, 1]
    assert "lacks one of its registers in 1 interval" in home.warnings[0]


def test_a_coarser_channel_is_spread_and_marked():
    home = meter(series([1, 1]), series([6], "export", step=2 * HOUR))
    assert (home.channels["export"].tolist(), home.estimated.all()) == ([3, 3], True)


def test_a_wild_date_is_refused_before_the_gap_is_built():
    with pytest.raises(InputError, match="wrong date"):
        meter(joined([series([1, 1], step=60), series([1], start=60, step=60)]))
