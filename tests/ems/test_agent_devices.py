from datetime import date, time

import numpy as np
import pytest

from ems.agent import Agent
from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.assets.ev import Charger, Ev
from ems.assets.heat_pump import HeatPump
from ems.forecast import LoadForecast, SolarForecast
from ems.outdoors import TemperatureForecast
from ems.plan import Home
from market.ahead.steps import Steps
from market.rules import Rules

PEAK = {"start": time(18), "end": time(20), "import_price": 0.5}
RULES = Rules(timezone="UTC", slot_minutes=60, tariff={"import_price": 0.2, "export_price": 0.05, "periods": [PEAK]})
CALENDAR, HOUR, DAY = RULES.calendar, 3600, date(2026, 6, 2)
TODAY = CALENDAR.at(DAY)
CAR = Ev(Charger(50, 5, 10, one_way_efficiency=1), time(18), time(6))  # leaves with 40 kWh


def agent_at(hour, rules=RULES, noon_pv_kw=0.0, **devices):
    agent = Agent(Home(3, 1, **devices), rules, LoadForecast(CALENDAR), SolarForecast(CALENDAR))
    for slot in CALENDAR.slots(TODAY - 48 * HOUR, TODAY + hour * HOUR):
        agent.observe(slot, 1.0, noon_pv_kw * (CALENDAR.position(slot) == 12))
        agent.weather.observe(slot, 0.0)
    return agent


def orders_of(agent, hour, device, level_kwh):
    bids = agent.bids(TODAY + hour * HOUR, {device: level_kwh})
    return [
        (x.side, x.energy_kwh, round(x.price, 4))
        for x, of in zip(bids.orders, bids.devices, strict=True)
        if of == device
    ]


def test_a_car_bids_the_price_of_the_night_and_anything_for_what_can_no_longer_wait():
    assert orders_of(agent_at(18, ev=CAR), 18, "ev", 30) == [("buy", 5, 0.2)]
    assert orders_of(agent_at(4, ev=CAR), 4, "ev", 32)[0] == ("buy", 3, 3.0)
    assert orders_of(agent_at(12, ev=CAR), 12, "ev", 30) == []


def test_a_car_that_feeds_back_offers_at_the_cost_of_charging_again():
    car = Ev(Charger(50, 5, 10, discharge_kw=4, one_way_efficiency=0.8, wear_cost_per_kwh=0.03), time(18), time(6))
    assert orders_of(agent_at(18, ev=car), 18, "ev", 30)[-1] == ("sell", 4, round(0.2 / 0.8 / 0.8 + 0.03, 4))


def test_a_heat_pump_warms_the_house_before_the_peak_and_rests_in_it():
    agent = agent_at(12, heat_pump=HeatPump(4, 0.2, 8))
    drawn_kwh = agent.plan(TODAY + 12 * HOUR, {"heat_pump": -16}).devices["heat_pump"].drawn_kwh
    assert drawn_kwh[6:8] == pytest.approx([0, 0])
    assert drawn_kwh[5] > 2 * drawn_kwh[0] > 0


def test_a_levy_on_imports_lowers_the_bid_for_all_but_the_homes_own_surplus():
    rules = RULES.changed("test", charges=[{"name": "Levy", "per_kwh": 0.04}])
    agent = agent_at(12, rules, noon_pv_kw=1.5, appliance=Appliance(2, 2, time(8), time(15)))
    assert orders_of(agent, 12, "appliance", 0) == [("buy", 0.5, 0.24), ("buy", 1.5, 0.2)]


def test_a_home_lets_its_car_be_paused_unless_it_would_then_leave_short():
    agent, night = agent_at(18, ev=CAR), CALENDAR.slots(TODAY + 20 * HOUR, TODAY + 28 * HOUR)
    assert not agent.pause(TODAY + 18 * HOUR, {"ev": 15}, night)
    assert agent.plan(TODAY + 18 * HOUR, {"ev": 15}).devices["ev"].drawn_kwh[2:10].any()
    assert agent.pause(TODAY + 18 * HOUR, {"ev": 25}, night)
    drawn_kwh = agent.plan(TODAY + 18 * HOUR, {"ev": 25}).devices["ev"].drawn_kwh
    assert (drawn_kwh[2:10].sum(), drawn_kwh[:12].sum()) == (0, pytest.approx(15))


def test_a_day_ahead_a_home_supplies_in_the_dear_hour_and_then_bids_around_that_plan():
    agent, steps = agent_at(0, battery=Battery(4, 2, 1.0)), Steps.of(CALENDAR, TODAY, DAY)
    price = np.where(np.arange(len(steps.firsts)) == 9, 0.4, 0.1)
    negotiator = agent.negotiator(steps, {"battery": 2})
    supply_kwh = negotiator.answer(price, -steps.hours, np.full(len(price), 0.01))
    assert supply_kwh[9] == pytest.approx(2 - 1, abs=0.01)
    agent.agree(steps, price, negotiator)
    assert agent.plan(TODAY, {"battery": 2}).devices["battery"].drawn_kwh[9] == pytest.approx(-2)


def test_a_home_without_devices_curtails_only_at_a_negative_price_and_sheds_only_at_the_value_of_lost_load():
    steps = Steps.of(CALENDAR, TODAY, DAY)
    negotiator, ones = agent_at(0, noon_pv_kw=5).negotiator(steps, {}), np.ones(len(steps.firsts))
    at_noon = [negotiator.answer(price * ones, 0 * ones, 1e-4 * ones)[12] for price in (-0.1, 0.1, 2.9, 3.1)]
    assert at_noon == pytest.approx([-1, 4, 4, 5])


def test_the_temperature_forecast_expects_a_cold_spell_to_fade():
    forecast = TemperatureForecast(CALENDAR)
    for slot in CALENDAR.slots(TODAY - 72 * HOUR, TODAY + HOUR):
        forecast.observe(slot, 10.0 if slot < TODAY else 0.0)
    ahead = forecast.ahead(CALENDAR.slots(TODAY + HOUR, TODAY + 24 * HOUR))
    assert 0 < ahead[0] < 1 and 5 < ahead[-1] < 10


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 11, 1), 25)])
def test_the_steps_of_a_round_run_from_its_gate_through_the_day_after(day, hours):
    calendar = RULES.changed("test", timezone="America/New_York", slot_minutes=15).calendar
    steps = Steps.of(calendar, calendar.at(day) - 90 * 60, day)
    assert steps.hours.tolist() == [0.5, 1, *[1] * hours, *[3] * 8]
    assert steps.binding == slice(2, 2 + hours)
