from datetime import date, time

import numpy as np
import pytest

from ems.agent import Agent
from ems.assets.appliance import Appliance
from ems.assets.battery import Battery
from ems.control import operate
from ems.forecast import LoadForecast, SolarForecast
from ems.plan import Home
from market.auction import run_auction
from market.clearing import BusPrice
from market.demand_response import Award, Event
from market.rules import Rules

PEAK = {"start": time(18), "end": time(20), "import_price": 0.5}
RULES = Rules(timezone="UTC", slot_minutes=60, tariff={"import_price": 0.2, "export_price": 0.05, "periods": [PEAK]})
CALENDAR, HOUR = RULES.calendar, 3600
TODAY = CALENDAR.at(date(2026, 6, 2))
BATTERY = Battery(capacity_kwh=4, power_kw=2, one_way_efficiency=0.8, wear_cost_per_kwh=0.01)


def agent_at(hour, load_kw=2.0, noon_pv_kw=0.0, **devices):
    """It has seen the same day twice, and today until `hour`."""
    agent = Agent(Home(3, 1, **devices), RULES, LoadForecast(CALENDAR), SolarForecast(CALENDAR))
    for slot in CALENDAR.slots(TODAY - 48 * HOUR, TODAY + hour * HOUR):
        agent.observe(slot, load_kw, noon_pv_kw if CALENDAR.position(slot) == 12 else 0.0)
    return agent


def orders_of(bids, device):
    pairs = zip(bids.orders, bids.devices, strict=True)
    return [(order.side, order.energy_kwh, pytest.approx(order.price, abs=2e-6)) for order, x in pairs if x == device]


def test_firm_load_bids_its_value_and_pv_is_offered_for_nothing():
    bids = agent_at(12, noon_pv_kw=5).bids(TODAY + 12 * HOUR, {})
    assert orders_of(bids, "load") == [("buy", 2, 3.0)]
    assert orders_of(bids, "pv") == [("sell", 5, 0.0)]


def test_before_the_peak_a_battery_bids_what_the_energy_will_save_then():
    bids = agent_at(17, battery=BATTERY).bids(TODAY + 17 * HOUR, {"battery": 1})
    saved = (0.5 - 0.01) * 0.8  # for a stored kWh
    assert orders_of(bids, "battery") == [("buy", 2, saved * 0.8), ("sell", 0.8, saved / 0.8 + 0.01)]


def test_an_appliance_waits_for_the_sun_and_becomes_urgent_at_its_deadline():
    appliance, status = Appliance(2, 2, time(8), time(15)), {"appliance": 0}
    early = agent_at(9, noon_pv_kw=6, appliance=appliance).bids(TODAY + 9 * HOUR, status)
    last = agent_at(14, noon_pv_kw=6, appliance=appliance).bids(TODAY + 14 * HOUR, status)
    assert orders_of(early, "appliance") == [("buy", 2, 0.05)]
    assert orders_of(last, "appliance") == [("buy", 2, 3.0)]


def test_a_home_changes_its_plan_when_its_load_surprises_it():
    agent = agent_at(9, battery=BATTERY)
    usual = agent.plan(TODAY + 9 * HOUR, {"battery": 2}).load_less_pv_kwh
    agent.observe(TODAY + 9 * HOUR, 8.0, 0.0)
    revised = agent.plan(TODAY + 10 * HOUR, {"battery": 2}).load_less_pv_kwh
    assert usual[1] == pytest.approx(2)
    assert revised[0] > 3 > revised[3]


def test_an_awarded_home_fills_its_battery_and_delivers_what_it_offered():
    agent, stored_kwh, drawn_kwh = agent_at(8, battery=BATTERY, flex_price=0.1), 0.0, {}
    event = Event(1, TODAY + 14 * HOUR, TODAY + 16 * HOUR, budget_micro=10**7, max_price_micro=10**6)
    offer = agent.flex_offer(TODAY + 8 * HOUR, {"battery": 0}, event, baseline_wh=4000)
    assert offer.reduction_wh == 0.8 * 4000 * 0.8  # of a full battery, less the margin
    assert offer.price_micro > 100_000
    agent.accept(event, Award(3, offer.reduction_wh, offer.price_micro), 4000)
    for slot in CALENDAR.slots(TODAY + 8 * HOUR, event.end):
        bids = agent.bids(slot, {"battery": stored_kwh})
        points = bids.set_points(run_auction(bids.orders, RULES.terms(slot)).filled_wh)
        deliver_kwh, draw_kwh = BATTERY.room_kwh(stored_kwh, 1)
        done = operate(points, 2.0, 0.0, {"battery": (-deliver_kwh, draw_kwh)})
        stored_kwh, drawn_kwh[slot] = BATTERY.stored_after(stored_kwh, done.battery_kwh), done.net_kwh
        agent.observe(slot, 2.0, 0.0, done.net_kwh)
    assert 4 - drawn_kwh[event.start] - drawn_kwh[event.start + HOUR] >= offer.reduction_wh / 1000 - 0.002


def test_a_home_without_flexibility_offers_nothing_however_high_its_baseline():
    event = Event(1, TODAY + 14 * HOUR, TODAY + 16 * HOUR, budget_micro=10**7, max_price_micro=10**6)
    assert agent_at(8).flex_offer(TODAY + 8 * HOUR, {}, event, baseline_wh=50_000) is None


def test_behind_a_binding_limit_a_home_curtails_the_sun_that_it_did_not_sell():
    bids = agent_at(12, noon_pv_kw=5).bids(TODAY + 12 * HOUR, {})
    free, held = (bids.set_points([2000, 5000], BusPrice(50_000, 0, congestion)) for congestion in (0, -10_000))
    assert operate(free, 2, 7, {}).net_kwh == -5
    assert (operate(held, 2, 7, {}).net_kwh, operate(held, 2, 7, {}).curtailed_kwh) == (-3, 2)


def test_the_solar_forecast_follows_a_cloudy_morning_and_never_passes_the_peak_it_has_seen():
    forecast, clear_kw = SolarForecast(CALENDAR), np.clip(4 - np.abs(np.arange(24) - 12), 0, None)
    for slot in CALENDAR.slots(TODAY - 72 * HOUR, TODAY + 11 * HOUR):
        forecast.observe(slot, clear_kw[CALENDAR.position(slot)] * (0.25 if slot >= TODAY else 1))
    ahead = forecast.ahead(CALENDAR.slots(TODAY + 11 * HOUR, TODAY + 37 * HOUR))
    assert forecast.next(TODAY + 11 * HOUR) == pytest.approx(ahead[0])
    assert ahead[0] < 0.5 * clear_kw[11]
    assert 3.9 < ahead[-1] <= 4
