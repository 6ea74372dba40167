from datetime import date

import pytest

from tests.ems.site_agent.joined import DAY, join


def load_over(connection, starts):
    return connection.over(starts)[0].assets["load"].asset.load_kw.tolist()


def test_a_series_repeats_and_is_averaged_over_longer_slots():
    connection = join({"load": {"kind": "load", "load_kw": [1, 3, 8]}}, step_minutes=30, steps=3)
    assert load_over(connection, connection.calendar.day(DAY)[:4]) == [2, 4.5, 5.5, 2]


def test_the_first_step_of_a_plan_has_the_values_of_the_coming_slot():
    connection = join({"load": {"kind": "load", "load_kw": [1, 3, 8, 2]}}, slot_minutes=15, step_minutes=30, steps=4)
    start = connection.calendar.at(DAY)
    assert load_over(connection, range(start, start + 7200, 3600)) == [1, 5]


def test_a_daily_series_keeps_to_the_local_clock_when_it_changes():
    connection = join({"load": {"kind": "load", "load_kw": list(range(24))}})
    assert load_over(connection, connection.calendar.day(date(2026, 10, 25))) == [0, 1, 2, *range(2, 24)]


def test_the_connection_replaces_the_utility_but_keeps_its_hours_of_islanding():
    assets = {
        "load": {"kind": "load", "load_kw": 5},
        "grid": {"kind": "utility", "import_price": 9, "max_import_kw": 1},
    }
    connection = join(assets, islanding=[{"start": "01:00:00", "end": "03:00:00"}])
    site, limit_kw = connection.over(connection.calendar.day(DAY)[:4])
    assert list(site.assets) == ["load"]
    assert (limit_kw >= 5).tolist() == [True, False, False, True]
    assert limit_kw[1] == pytest.approx(0)
