from datetime import date, time

import numpy as np
import pytest

from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.assets.load import Load
from ems.assets.renewable import Renewable
from ems.assets.shiftable import ShiftableLoad
from ems.assets.utility import Utility
from grid.slots import Calendar
from tests.ems.assets.price_taker import respond

NEW_YORK = Calendar("America/New_York", 60)


def test_a_battery_loses_energy_in_each_direction_and_wears_on_discharge():
    x = respond(Battery(10, 4, 0.9, wear_cost_per_kwh=0.02), [0.1, 0.5], hours=0.5)
    assert x["charge_kw"] == pytest.approx([4, 0])
    assert x["stored_kwh"] == pytest.approx([6.8, 5])
    assert x["discharge_kw"] == pytest.approx([0, 3.24])
    assert x["wear"] == pytest.approx(0.02 * 1.62)


def test_a_battery_does_not_burn_energy_at_a_negative_price():
    x = respond(Battery(2, 5, 0.8), [-1.0])
    assert (x["charge_kw"][0], x["discharge_kw"][0]) == pytest.approx((1.25, 0))


def test_a_battery_steps_by_its_efficiency():
    battery = Battery(10, 4, 0.8)
    assert (battery.stored_after(5, 1), battery.stored_after(5, -1)) == pytest.approx((5.8, 3.75))


@pytest.mark.parametrize(("stored", "room"), [(5, (2, 2)), (1, (0.8, 2)), (9.6, (2, 0.5)), (10.1, (2, 0))])
def test_room_is_the_lesser_of_power_and_energy(stored, room):
    assert Battery(10, 4, 0.8).room_kwh(stored, 0.5) == pytest.approx(room)


def test_firm_load_is_served_at_any_price():
    assert respond(Load(np.array([1.0, 2.0])), [0.1, 99])["load_kw"] == pytest.approx([1, 2])


def test_load_is_shed_only_above_its_value():
    x = respond(Load(np.array([2.0, 2.0]), np.array([1.5, 1.5]), value_of_lost_load=3), [2.9, 3.1], hours=0.5)
    assert x["shed_kw"] == pytest.approx([0, 1.5])
    assert x["lost_load"] == pytest.approx(2.25)


def test_a_renewable_is_curtailed_at_a_negative_price():
    x = respond(Renewable(np.array([3.0, 4.0, 0.0])), [0.1, -0.1, 0.1])
    assert x["generation_kw"] == pytest.approx([3, 0, 0])
    assert x["curtailed_kw"] == pytest.approx([0, 4, 0])


def test_the_utility_trades_one_way_at_a_time_within_its_limits():
    x = respond(Utility(np.array([0.3, 0.3, 0.1]), np.array([0.1, 0.1, 0.5]), 4, 2), [0.4, 0.05, 0.3], hours=0.5)
    assert x["import_kw"] == pytest.approx([4, 0, 4])
    assert x["export_kw"] == pytest.approx([0, 2, 0])
    assert x["grid"] == pytest.approx(0.6 - 0.1 + 0.2)


def test_an_appliance_fills_the_cheapest_steps_of_its_window():
    load = Appliance(3, 2, time(1), time(4)).over(NEW_YORK, NEW_YORK.day(date(2026, 6, 1))[:5], None)
    assert respond(load, [0, 0.2, 0.3, 0.1, 0])["charge_kw"] == pytest.approx([0, 1, 0, 2, 0])


def test_a_shift_stays_within_the_horizon():
    load = ShiftableLoad(np.array([1.0, 0, 2, 4]), earlier_steps=1, later_steps=2, max_kw=9)
    assert respond(load, [0.1, 0.2, 0.3, 0.4])["shiftable_kw"] == pytest.approx([1, 2, 4, 0])
    assert respond(load, [0.4, 0.3, 0.2, 0.1])["shiftable_kw"] == pytest.approx([0, 0, 1, 6])


@pytest.mark.parametrize(("day", "slots"), [(date(2026, 3, 8), 4), (date(2026, 6, 1), 5), (date(2026, 11, 1), 6)])
def test_an_appliance_has_the_whole_slots_of_its_local_hours(day, slots):
    window = Appliance(3, 2, time(0, 30), time(6, 30)).window(NEW_YORK, day)
    assert (len(window), NEW_YORK.local(window[0]).hour, NEW_YORK.local(window.stop).hour) == (slots, 1, 6)


def test_an_appliance_needs_its_energy_on_each_day():
    slots = NEW_YORK.slots(NEW_YORK.at(date(2026, 10, 31)), NEW_YORK.at(date(2026, 11, 2)))
    load = Appliance(3, 2, time(9), time(17)).over(NEW_YORK, slots, None)
    assert np.flatnonzero(load.most_in_kwh).tolist() == [*range(9, 17), *range(34, 42)]
    assert (np.flatnonzero(load.floor_kwh).tolist(), load.floor_kwh.sum()) == ([16, 41], 6)
