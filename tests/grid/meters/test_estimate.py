from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from grid.errors import InputError
from grid.meters.estimate import fill_gaps
from tests.grid.meters.made_meters import HOUR, MIDNIGHT, meter, series


def test_a_short_gap_is_interpolated_and_marked():
    filled = fill_gaps(meter(series([1, np.nan, np.nan, 4])))
    assert filled.channels["import"] == pytest.approx([1, 2, 3, 4])
    assert filled.estimated.tolist() == [False, True, True, False]


def test_a_long_gap_takes_the_same_hour_of_the_six_nearest_days():
    kwh = np.outer([100, 1, 2, 3, np.nan, 4, 5, 9, 100], np.arange(24)).ravel()
    assert fill_gaps(meter(series(kwh))).channels["import"][96:120] == pytest.approx(4 * np.arange(24))


def test_like_days_follow_the_local_clock_across_its_change():
    zone = ZoneInfo("Europe/Vienna")
    start = int(datetime(2024, 3, 28, tzinfo=zone).timestamp())
    filled = fill_gaps(meter(series(list(range(24)) * 2, start=start), zone=zone), start, start + 120 * HOUR)
    assert filled.channels["import"] == pytest.approx([datetime.fromtimestamp(t, zone).hour for t in filled.edges[:-1]])


def test_time_beyond_the_data_is_estimated():
    filled = fill_gaps(meter(series([2, 4])), MIDNIGHT - 1, MIDNIGHT + 3 * HOUR)
    assert filled.channels["import"] == pytest.approx([3, 2, 4, 3])
    assert filled.estimated.tolist() == [True, False, False, True]


def test_nothing_is_estimated_from_nothing():
    with pytest.raises(InputError, match="no value of import"):
        fill_gaps(meter(series([np.nan])))
