from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from grid.errors import InputError
from grid.meters.assemble import iso
from grid.meters.checks import check
from grid.meters.options import ReadOptions
from grid.meters.reading import read_meters
from tests.shared_cases import SHARED

HOMES = SHARED / "data/homes/citylearn_2022"


@pytest.fixture
def read(tmp_path):
    def run(first=datetime(2016, 7, 31, 23, tzinfo=UTC), hours=range(48), sun=500, **options):
        times = [first + timedelta(hours=hour) for hour in hours]
        rows = [f"{t.month},{t.hour + 1},{t.isoweekday()},{t.hour + 1},{sun * (t.hour == 12)}\n" for t in times]
        (tmp_path / "Home.csv").write_text("month,hour,day_type,non_shiftable_load,solar_generation\n" + "".join(rows))
        return read_meters(tmp_path / "Home.csv", ReadOptions(**options)).meters[0]

    return run


def test_month_hour_and_day_type_fix_the_calendar(read):
    for year, options in ((2016, {}), (2022, {"year": 2022})):
        home = read(**options)
        assert iso(home.edges[0], home.zone) == f"{year}-07-31T23:00:00-07:00"


def test_a_year_that_does_not_fit_is_refused(read):
    with pytest.raises(InputError, match="do not fit 2017"):
        read(year=2017)


def test_the_size_of_the_pv_comes_from_a_flag_or_the_list_of_buildings(read, tmp_path):
    assert "pv" not in read().channels
    assert "--pv-kw" in read().warnings[0]
    (tmp_path / "buildings.csv").write_text("building,pv_kw\nOther,9\nHome,4\n")
    assert (read().channels["pv"].sum(), read(pv_kw=2).channels["pv"].sum()) == (4, 2)


@pytest.mark.parametrize(
    ("first", "hours"), [(datetime(2016, 10, 31, tzinfo=UTC), 241), (datetime(2017, 2, 28, tzinfo=UTC), 359)]
)
def test_a_change_of_the_clocks_keeps_the_total_and_the_time_of_day(read, first, hours):
    days = round(hours / 24)
    home = read(first, range(24 * days), pv_kw=1)
    assert (len(home.estimated), home.channels["load"].sum()) == (hours, 300 * days)
    assert {datetime.fromtimestamp(t, home.zone).hour for t in home.edges[:-1][home.channels["pv"] > 0]} == {12}


def test_missing_rows_are_a_gap_and_shift_nothing(read):
    home = read(hours=[*range(10), *range(40, 60)])
    assert np.flatnonzero(np.isnan(home.channels["load"])).tolist() == list(range(10, 40))


def test_pv_far_below_its_rating_is_reported(read):
    assert "never passes 20% of its 5 kW" in read(hours=range(2200), sun=200, pv_kw=5).warnings[0]


@pytest.mark.skipif(not HOMES.exists(), reason="the measured homes are absent")
def test_exactly_the_four_faulty_homes_get_a_warning():
    homes = {n: read_meters(HOMES / f"Building_{n}.csv").meters[0] for n in range(1, 18)}
    assert [n for n, home in homes.items() if check(home)] == [7, 12, 14, 15]
    assert {len(home.estimated) for home in homes.values()} == {8760}
