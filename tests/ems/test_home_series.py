import pytest

from ems.home_series import read_home_series
from grid.errors import InputError


def read(tmp_path, *rows):
    lines = ["time,load_kw,pv_kw,import_price,export_price,shiftable_kw", *(f"2026-11-01T{row}" for row in rows)]
    (tmp_path / "home.csv").write_text("\n".join(lines))
    return read_home_series(tmp_path / "home.csv")


def test_the_repeated_hour_of_autumn_is_two_intervals(tmp_path):
    series = read(tmp_path, "01:30-04:00,1,0,0.2,-0.1,", "01:00-05:00,2,0,0.2,0.1,1.5", "01:30-05:00,3,0,0.2,0.1,")
    assert series.step_hours == 0.5
    assert series.load_kw.tolist() == [1, 2, 3]
    assert series.export_price.tolist() == [-0.1, 0.1, 0.1]
    assert series.shiftable_kw.tolist() == [0, 1.5, 0]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("04:00Z,1,0,0.2,0.1", "line 5: time is 2:00:00 after the row before, but the interval is 1:00:00"),
        ("02:00Z,1,0,0.2,0.1", "line 5: time is not later"),
        ("03:00,1,0,0.2,0.1", "line 5: time is .* with an offset"),
        ("03:00Z,,0,0.2,0.1", "line 5: load_kw is empty"),
        ("03:00Z,1,-2,0.2,0.1", "line 5: pv_kw is -2"),
        ("03:00Z,1,0,1e9,0.1", "line 5: import_price is 1e"),
        ("03:00Z,1,0,0.2,0.1,-1", "line 5: shiftable_kw is -1"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(row, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path, *(f"0{hour}:00Z,1,0,0.2,0.1" for hour in range(3)), row)


def test_one_row_does_not_show_the_interval(tmp_path):
    with pytest.raises(InputError, match="at least two rows"):
        read(tmp_path, "00:00Z,1,0,0.2,0.1")
