from datetime import date, time

import numpy as np
import pytest

from ems.control import SetPoints
from ems.description import HomeDescription
from ems.live.decisions import LiveHome
from ems.live.memory import Duty, Measurement, Memory, Past
from market.demand_response import Event
from market.rules import Rules
from market.tariff import Tariff

RULES = Rules(timezone="Europe/Paris", tariff=Tariff(import_price=0.3, export_price=0.1), slot_minutes=30)
MIDNIGHT, HOUR = RULES.calendar.at(date(2026, 3, 28)), 3600  # The clocks go forward on the next night.
BATTERY = {"capacity_kwh": 10, "power_kw": 4, "one_way_efficiency": 0.8, "min_share": 0.1}
CAR = {"capacity_kwh": 50, "power_kw": 7, "trip_kwh": 10, "arrival": time(18), "departure": time(7)}
CHORE = {"energy_kwh": 2, "max_kw": 1, "earliest": time(8), "done_by": time(20)}
PUMP = {"power_kw": 3, "loss_kw_per_k": 0.2, "heat_capacity_kwh_per_k": 8}


def home_at(moment, **described):
    home = LiveHome(HomeDescription(**described), 3, "home", RULES, Memory())
    home.reckoning.advance(moment)
    return home


def test_a_battery_moves_by_its_set_point_until_that_expires_and_a_measurement_corrects_it():
    home = home_at(MIDNIGHT, battery=BATTERY)
    home.follow(MIDNIGHT, SetPoints({"battery": 1.5}))
    assert home.reckoning.expected(MIDNIGHT + 5 * HOUR)["battery"] == pytest.approx(5 + 0.8 * 1.5)
    home.reckoning.advance(MIDNIGHT + 600)
    home.reckoning.measure(Measurement(battery_kwh=9.6))
    home.reckoning.advance(MIDNIGHT + HOUR)
    assert home.memory.levels["battery"] == pytest.approx(10)
    assert home.memory.past[MIDNIGHT].devices_kwh == pytest.approx(0.5 + 0.4 / 0.8)


def test_a_set_point_that_is_taken_up_again_late_in_its_slot_keeps_its_rate():
    home = home_at(MIDNIGHT, battery=BATTERY | {"initial_share": 0.84})
    for moment in (MIDNIGHT, MIDNIGHT + 1500):
        home.reckoning.advance(moment)
        assert home.follow(MIDNIGHT, SetPoints({"battery": 2})).drawn_kwh["battery"] == pytest.approx(2)


def test_a_reading_less_the_devices_energy_is_the_load_or_the_surplus_unless_they_were_measured():
    assert Past(metered_kwh=2, devices_kwh=1.5).load_and_pv_kw(0.5) == (1, 0)
    assert Past(metered_kwh=0.5, devices_kwh=1.5).load_and_pv_kw(0.5) == (0, 2)
    measured = Past(metered_kwh=9)
    for kw in (1, 2, 6):
        measured.add("load_kw", kw)
    assert (measured.load_and_pv_kw(0.5), Past().load_and_pv_kw(0.5)) == ((3, 0), None)


def test_safe_set_points_charge_a_car_only_once_it_cannot_wait():
    for hour, kwh in ((0, 0), (6.5, 3.5)):
        home = home_at(slot := MIDNIGHT + round(hour * HOUR), ev=CAR)
        assert home.safe(slot).drawn_kwh.get("ev", 0) == pytest.approx(kwh)


def test_a_pause_is_taken_only_if_the_household_lacks_nothing_by_it():
    home = home_at(MIDNIGHT + 8 * HOUR, appliance=CHORE)
    short, long = (Event(1, MIDNIGHT + 9 * HOUR, MIDNIGHT + end * HOUR, 1, 1) for end in (12, 20))
    assert [home.can_pause(MIDNIGHT + 8 * HOUR, x) for x in (short, long)] == [True, False]
    home.memory.duties[1] = Duty(event=short, paused=True)
    assert [x.device for x in home.orders(short.start).tenders] == ["load"]


def test_on_safe_set_points_alone_every_need_is_met_through_a_change_of_the_clocks():
    home = home_at(MIDNIGHT, battery=BATTERY, ev=CAR, appliance=CHORE, heat_pump=PUMP)
    home.reckoning.measure(Measurement(outdoor_c=2))
    for slot in RULES.calendar.slots(MIDNIGHT, MIDNIGHT + 46 * HOUR):
        home.follow(slot, home.safe(slot))
        home.reckoning.advance(slot + 1800)
        levels, clock = home.memory.levels, RULES.calendar.local(slot + 1800).time()
        assert 22 + levels["heat_pump"] / 8 > 19.99
        assert clock != time(7) or levels["ev"] == pytest.approx(40, abs=0.01)
        assert clock != time(20) or levels["appliance"] == pytest.approx(2, abs=0.01)


def test_whatever_is_measured_orders_and_set_points_keep_to_each_devices_power():
    rng, most_kwh = np.random.default_rng(5), {"battery": 2, "ev": 3.5, "appliance": 0.5, "heat_pump": 1.5}
    for _ in range(40):
        slot = MIDNIGHT + 1800 * int(rng.integers(96))
        home = home_at(slot, battery=BATTERY, ev=CAR, appliance=CHORE, heat_pump=PUMP)
        sizes = {"battery_kwh": 12, "ev_kwh": 60, "appliance_kwh": 3, "indoor_c": 40, "outdoor_c": 40, "pv_kw": 9}
        home.reckoning.measure(Measurement(load_kw=1, **{name: rng.uniform(0, x) for name, x in sizes.items()}))
        tenders = home.orders(slot + 1800).tenders
        assert all(0 <= x.price_micro <= 3_000_000 for x in tenders)
        for name, kwh in most_kwh.items():
            assert sum(x.energy_wh for x in tenders if (x.device, x.side) == (name, "buy")) <= 1000 * kwh + 2
            assert abs(home.follow(slot, home.alone(slot)).drawn_kwh[name]) <= kwh + 1e-9
