from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from ems.assets.ev import Charger, Ev
from market.rules import Rules
from tests.ems.assets.price_taker import respond

CHARGER = Charger(capacity_kwh=50, power_kw=10, trip_kwh=12, one_way_efficiency=0.8)
SPRING, SUMMER, AUTUMN = date(2026, 3, 29), date(2026, 6, 1), date(2026, 10, 25)


def paris(slot_minutes):
    tariff = {"import_price": 0.2, "export_price": 0.1}
    return Rules(timezone="Europe/Paris", slot_minutes=slot_minutes, tariff=tariff).calendar


def day_of(arrival, departure, day=SUMMER, slot_minutes=60):
    calendar = paris(slot_minutes)
    return Ev(CHARGER, arrival, departure).over(calendar, calendar.day(day), np.zeros(0))


def where(values):
    return np.flatnonzero(values).tolist()


def test_it_is_due_as_it_leaves_and_the_trip_is_taken_straight_after():
    store = day_of(time(18), time(7))
    assert where(store.most_in_kwh) == [*range(7), *range(18, 24)]
    assert (where(store.floor_kwh), store.floor_kwh[6]) == ([6], 40)
    assert (where(store.drain_kwh), store.drain_kwh[7], store.level_kwh) == ([7], 12, 28)


def test_a_slot_in_which_it_arrives_or_leaves_is_not_used():
    assert where(day_of(time(8, 10), time(12, 50)).most_in_kwh) == [9, 10, 11]
    assert where(day_of(time(8, 10), time(9, 20), slot_minutes=15).most_in_kwh) == [33, 34, 35, 36]


@pytest.mark.parametrize(("day", "hours"), [(SPRING, 6), (SUMMER, 7), (AUTUMN, 8)])
def test_it_leaves_by_the_clock_on_a_short_or_a_long_night(day, hours):
    store = day_of(time(18), time(7), day)
    assert (where(store.floor_kwh), store.most_in_kwh.sum()) == ([hours - 1], 10 * (hours + 6))


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("times", [(time(18), time(2, 30)), (time(2, 30), time(9))])
def test_a_time_that_is_skipped_or_repeated_makes_one_trip(day, times):
    store = day_of(*times, day, 15)
    assert (store.drain_kwh.sum(), store.floor_kwh.sum()) == (12, 40)


def test_a_plan_made_within_the_repeated_hour_agrees_with_the_whole_day():
    calendar, ev = paris(15), Ev(CHARGER, time(18), time(2, 30))
    slots = calendar.day(AUTUMN)
    whole = ev.over(calendar, slots, np.zeros(0))
    for first in range(8, 18):
        rest = ev.over(calendar, slots[first:], np.zeros(0))
        assert (rest.most_in_kwh == whole.most_in_kwh[first:]).all()
        assert (rest.drain_kwh == whole.drain_kwh[first:]).all()


def test_a_run_that_begins_as_the_car_leaves_takes_one_trip_from_it():
    store = day_of(time(18), time(0))
    assert store.level_after(0, store.level_kwh, 0.0) == 28


def stay(charger, level_kwh):
    return charger.store(np.array([True] * 5 + [False]), 1.0, level_kwh)


def test_it_charges_in_the_cheapest_hours_and_pays_for_its_losses():
    assert respond(stay(CHARGER, 28), [0.4, 0.1, 0.3, 0.2])["kw"] == pytest.approx([0, -10, 0, -5])


@pytest.mark.parametrize(("wear", "fed_kw"), [(0.1, 4), (0.5, 0)])
def test_it_feeds_back_only_if_the_spread_pays_for_losses_and_wear(wear, fed_kw):
    charger = replace(CHARGER, discharge_kw=4, wear_cost_per_kwh=wear)
    plan = respond(stay(charger, 40), [0.6, 0.1, 0.11, 0.11])
    assert plan["kw"] == pytest.approx([fed_kw, -fed_kw / 0.64, 0, 0])
    assert plan["wear"] == pytest.approx(wear * fed_kw)


def test_it_never_feeds_back_from_its_reserve():
    plan = respond(stay(replace(CHARGER, discharge_kw=10, power_kw=20), 12), [9, 0.1, 0.1, 0.1])
    assert (plan["kw"][0], plan["stored_kwh"][0]) == pytest.approx((1.6, 10))
