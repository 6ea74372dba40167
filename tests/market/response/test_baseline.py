from datetime import date, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grid.units import MICRO, worth
from market.demand_response import Event, reduction_wh
from market.response.baseline import Baseline
from market.rules import Rules

PLAIN = Rules(timezone="America/New_York", slot_minutes=60, tariff={"import_price": 0.3, "export_price": 0.1})
CALENDAR, WEDNESDAY = PLAIN.calendar, date(2026, 6, 24)
HIGHEST, ADJUSTED = {"highest": 5}, {"adjustment_hours": 3}


def at(day, hour):
    return CALENDAR.at(date(2026, 6, day), time(hour))


def baseline(method, day=24, called_at=None, event_days=(), first_slot=0, **rules):
    """Of an event from 18:00 to 20:00, which is called at 16:00."""
    rules = PLAIN.changed("test", demand_response={"baseline": method}, **rules)
    event = Event(1, at(day, 18), at(day, 20), 0, 0)
    return Baseline.of(rules, event, called_at or at(day, 16), event_days, first_slot)


def meter(usual_wh, readings):
    return lambda slot: readings.get(slot, usual_wh)


def days(found):
    return [CALENDAR.local(x.start).day for x in found.earlier]


def by_day(slot):
    return 100 * CALENDAR.local(slot).day


def test_the_highest_days_are_averaged():
    assert baseline({}).wh(by_day) == 2 * 1850  # the 14th to the 23rd
    assert baseline(HIGHEST).wh(by_day) == 2 * 2100


def test_with_few_days_the_same_share_of_them_counts():
    assert baseline(HIGHEST, first_slot=at(21, 0)).wh(by_day) == 2 * 2250
    assert baseline(HIGHEST, first_slot=at(24, 0)).wh(by_day) is None


def test_holidays_and_event_days_are_skipped():
    found = baseline({}, event_days={date(2026, 6, 22)}, holidays={"dates": [date(2026, 6, 19)]}, baseline_days=4)
    assert days(found) == [23, 21, 20, 18]


@pytest.mark.parametrize(("day", "expected"), [(24, [23, 22, 18, 17]), (21, [20, 19, 14, 13]), (19, [14, 13, 7, 6])])
def test_with_weekends_apart_a_holiday_is_like_a_weekend(day, expected):
    found = baseline({"weekends_apart": True}, day, holidays={"dates": [date(2026, 6, 19)]}, baseline_days=4)
    assert days(found) == expected


@pytest.mark.parametrize(
    ("usual", "today", "expected"),
    [
        (1000, 1100, 2200),
        (1000, 9000, 2400),
        (1000, -9000, 1600),
        (-1000, -900, -1800),
        (-1000, -9000, -2400),
        (1, 500, 2),
        (1000, None, 1600),
    ],
)
def test_the_adjustment_adds_the_mornings_change_within_its_cap_whatever_the_sign(usual, today, expected):
    assert baseline(ADJUSTED).wh(meter(usual, {at(24, hour): today for hour in (13, 14, 15)})) == expected


def test_a_meter_that_nets_to_zero_is_still_adjusted():
    readings = {at(day, 18): 1000 for day in range(14, 24)} | {at(day, 19): -1000 for day in range(14, 24)}
    assert baseline(ADJUSTED).wh(meter(0, readings | {at(24, 15): 300})) == 200


def test_nothing_adjusts_for_a_member_who_was_warned():
    busy = meter(1000, {at(24, 15): 9000})
    assert baseline(ADJUSTED, called_at=at(23, 22)).wh(busy) == 2000
    assert baseline(ADJUSTED, event_days={WEDNESDAY}).wh(busy) == 2000


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.integers(120, 3 * 86_400), st.integers(0, 12), st.integers(1, 10))
def test_a_baseline_reads_only_slots_that_were_over_at_the_call(notice, hours, highest):
    called_at, asked = at(24, 18) - notice, set()
    found = baseline({"adjustment_hours": hours, "highest": highest}, called_at=called_at)
    found.wh(lambda slot: asked.add(slot) or 1000)
    assert max(asked) + 3600 <= called_at
    assert asked <= {slot for span in found.spans for slot in span}


@pytest.mark.parametrize(
    ("wasted_wh", "costs", "earns"),
    [
        ({at(23, 18): 1000}, 0.30, [0.10, 0.20, 0.10]),
        ({at(day, 18): 1000 for day in range(14, 24)}, 3.00, [1.00, 1.00, 1.00]),
        ({at(day, 18): 1000 for day in range(19, 24)}, 1.50, [0.50, 1.00, 0.50]),
        ({at(24, 15): 600}, 0.18, [0, 0, 0.40]),
        ({at(24, 15): 3000}, 0.90, [0, 0, 0.40]),
        ({at(24, 16): 3000}, 0.90, [0, 0, 0]),
    ],
    ids=["one evening", "ten evenings", "five evenings", "before the call", "beyond the cap", "after the call"],
)
def test_what_inflating_a_baseline_earns_and_costs_under_each_method(wasted_wh, costs, earns):
    """A home draws 1 kW at 0.30, wastes some more, and then does nothing in an event that pays 1.00."""
    net_wh = meter(1000, {slot: 1000 + wh for slot, wh in wasted_wh.items()})
    baselines = [baseline(method) for method in ({}, HIGHEST, ADJUSTED)]
    assert [worth(reduction_wh(x.wh(net_wh), x.window, net_wh), MICRO) / MICRO for x in baselines] == earns
    assert sum(PLAIN.retail_terms(slot).grid_bill_micro(wh) for slot, wh in wasted_wh.items()) / MICRO == costs
