from datetime import date

import numpy as np
import pytest

import commonwatt
from grid.errors import InputError
from grid.slots import Calendar
from pilots import profiles
from pilots.population import populate
from pilots.scenario import find_scenario, read_scenario
from tests.grid.networks import save, street
from tests.pilots.lane import write_lane


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("slot_minutes", "slot_minuts", r"lane.toml: rules: unknown key 'slot_minuts'. Did you mean 'slot_minutes'"),
        ("power_kw = 5", "power_kw = '5'", r"members\[1\].battery.power_kw is '5'"),
        ("buses = [1,", "buses = [41,", r"lane.toml: members\[1\].buses: unknown bus 41. Use one of"),
        ('"H0-A"', '"H0-X"', "unknown load profile 'H0-X'"),
        ("[8, 12]", "[12, 8]", r"pv.peak_kw: the two are reversed. Give one value, or \[lowest, highest\]"),
        ("done_by = 22", "done_by = 09", r"members\[1\].appliance: 2 kW from 08:00:00 to 09:00:00.*Widen"),
        ("start = 18:00:00", "start = 18:20:00", r"events\[1\]: each time must start a 60-minute slot"),
        ("called = 10", "called = 17", "at least two slots before"),
        ("done_by = 22", "done_by = 06", "cannot cross midnight"),
        ("v_max = 1.05", "v_max = 0.99", "even with no load, the upper voltage at bus"),
        ("start = 16:00:00", "start = 16:00", "not valid TOML.*with seconds"),
        ("format = 1", "format = 2", "format 2 is newer"),
        ("feeder.json", "absent.json", "absent.json: cannot be read"),
        ("days = 2", "days = 100000", "days is 100000"),
    ],
)
def test_a_mistake_in_a_scenario_is_named_with_its_fix(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        commonwatt.simulate(write_lane(tmp_path, (old, new)), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_member_behind_an_open_line_is_told_that_the_feeder_is_disconnected(tmp_path):
    path, net = write_lane(tmp_path), street(buses=4)
    net.line.loc[2, "in_service"] = False
    save(net, tmp_path)
    with pytest.raises(InputError, match=r"members\[1\].buses: the feeder is disconnected: bus 3"):
        commonwatt.simulate(path, out=tmp_path / "out")


def test_a_mistyped_bundled_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'brooklyn'"):
        find_scenario("broklyn")


def test_brooklyns_homes_do_not_move_in_step():
    path = find_scenario("brooklyn")
    load_kw = np.stack([x.load_kw for x in populate(read_scenario(path), path).members], axis=1)
    likeness = np.corrcoef(load_kw.T)[np.triu_indices(load_kw.shape[1], 1)]
    assert np.median(likeness) < 0.3
    assert load_kw.sum(axis=1).max() < 0.5 * load_kw.max(axis=0).sum()


def test_the_simbench_extract_is_small_and_carries_its_licence():
    assert sum(path.stat().st_size for path in profiles.FOLDER.iterdir()) < 3_000_000
    assert "Open Database License" in (profiles.FOLDER / "NOTICE").read_text()


def test_a_years_load_adds_up_to_its_stated_size_at_any_slot_length():
    for minutes in (15, 60):
        calendar = Calendar("America/New_York", minutes)
        year = calendar.slots(calendar.at(date(2026, 1, 1)), calendar.at(date(2027, 1, 1)))
        load_kw = profiles.load_kw("H0-A", 5000, calendar, year, weeks=3, minutes=-30)
        assert load_kw.sum() * calendar.slot_hours == pytest.approx(5000, rel=0.01)


def test_an_offices_load_falls_on_the_simulated_weekend_and_the_sun_shines_at_noon():
    calendar = Calendar("America/New_York", 60)
    week = calendar.slots(calendar.at(date(2026, 6, 8)), calendar.at(date(2026, 6, 15)))  # from a Monday
    by_day = profiles.load_kw("G1-C", 10_000, calendar, week, weeks=0, minutes=0).reshape(7, 24).sum(axis=1)
    assert by_day[5:].max() < 0.5 * by_day[:5].min()
    by_hour = profiles.pv_kw("PV3", 5, calendar, week).reshape(7, 24).mean(axis=0)
    assert 11 <= by_hour.argmax() <= 14
    assert by_hour[:4].sum() == 0
