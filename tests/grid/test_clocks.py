import random
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from grid.cells import CellError
from grid.errors import InputError
from grid.stamps import read_stamps, read_zone, to_utc

AUTUMN, SPRING = "2024-10-27", "2024-03-31"
CHANGES = [
    *(("Europe/Paris", day) for day in (AUTUMN, SPRING)),
    *(("America/New_York", day) for day in ("2024-03-10", "2024-11-03")),
    *(("Australia/Lord_Howe", day) for day in ("2024-04-07", "2024-10-06")),
    *(("America/Santiago", day) for day in ("2024-04-07", "2024-09-08")),
    ("Europe/Dublin", AUTUMN),
]


def placed(day, clocks, **options):
    return to_utc(read_stamps([f"{day} {clock}" for clock in clocks.split()]), read_zone("Europe/Paris"), **options)


def minutes(moments):
    return ((moments.utc - moments.utc[0]) // 60)[moments.exists].tolist()


@pytest.mark.parametrize(
    ("day", "clocks", "expected"),
    [
        (AUTUMN, "1:30 2:00 2:30 2:00 2:30 3:00", [0, 30, 60, 90, 120, 150]),
        (AUTUMN, "1:30 2:00 2:00 2:30 2:30 3:00", [0, 30, 90, 60, 120, 150]),
        (AUTUMN, "1:30 2:00 2:30 3:00", [0, 30, 60, 150]),
        (AUTUMN, "1:30 2:30 2:00 3:00", [0, 60, 90, 150]),
        (AUTUMN, "2:00 2:30 3:00", [0, 30, 60]),
        (AUTUMN, "1:00 1:00 2:00 2:00 3:00 3:00", [0, 0, 60, 60, 180, 180]),
        (AUTUMN, "1:00 2:00 2:00 3:00 1:00 2:00 2:00 3:00", [0, 60, 120, 180] * 2),
        (SPRING, "1:00 3:00 4:00", [0, 60, 120]),
        (SPRING, "1:00 2:00 4:00", [0, 60, 120]),
    ],
)
def test_start_stamps_pass_through_a_change(day, clocks, expected):
    assert minutes(placed(day, clocks)) == expected


@pytest.mark.parametrize(
    "clocks", ["1:30 2:00 2:30 2:00 2:30 3:00 3:30", "1:30 2:00 2:30 3:00 2:30 3:00 3:30"], ids=["new", "old"]
)
def test_an_end_stamp_may_follow_either_clock(clocks):
    assert minutes(placed(AUTUMN, clocks, at_end=True)) == list(range(0, 210, 30))


def test_empty_rows_in_the_skipped_hour_only_hold_a_place():
    assert minutes(placed(SPRING, "1:00 2:00 3:00", idle=np.array([False, True, False]))) == [0, 60]


def test_a_file_that_ignores_daylight_saving_is_read_in_standard_time_and_says_so():
    moments = placed(SPRING, "1:00 2:00 3:00 4:00")
    assert (minutes(moments), str(moments.fixed_zone)) == ([0, 60, 120, 180], "UTC+01:00")
    assert "ignores daylight saving" in moments.how[0]


def test_a_file_cannot_both_ignore_and_follow_daylight_saving():
    stamps = read_stamps([f"{SPRING} 2:00", f"{SPRING} 3:00", *(f"{AUTUMN} {hour}:00" for hour in (1, 2, 2, 3))])
    with pytest.raises(CellError, match="does not exist in Europe/Paris"):
        to_utc(stamps, read_zone("Europe/Paris"))


def test_a_zone_is_a_name_or_a_fixed_offset():
    assert read_zone("UTC+10:00").utcoffset(None) == timedelta(hours=10)
    assert read_zone("-0330").utcoffset(None) == timedelta(hours=-3.5)
    with pytest.raises(InputError, match="Did you mean 'Europe/Paris'"):
        read_zone("Europe/Pariss")


@pytest.mark.parametrize("seed", range(60))
def test_random_series_through_a_change_come_back_as_their_moments(seed):
    rng = random.Random(seed)
    name, day = rng.choice(CHANGES)
    zone, step, at_end = read_zone(name), rng.choice([300, 900, 1800]), rng.random() < 0.5
    start = int(datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()) - 86_400
    rows = [(moment, meter) for moment in range(start, start + 2 * 86_400, step) for meter in "ab"]
    if rng.random() < 0.5:
        rows.sort(key=lambda row: row[1])
    if rng.random() < 0.5:
        rows.reverse()
    back = step * (at_end and rng.random() < 0.5)
    texts = [f"{datetime.fromtimestamp(x - back, zone) + timedelta(seconds=back):%Y-%m-%d %H:%M}" for x, _ in rows]
    moments = to_utc(read_stamps(texts), zone, at_end=at_end, series=[meter for _, meter in rows])
    assert moments.utc.tolist() == [moment for moment, _ in rows]
