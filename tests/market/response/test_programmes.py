from datetime import date, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grid.errors import InputError
from market.demand_response import Event, Kind, award_equally, credited_wh
from market.response.area import buses_behind
from market.response.shifting import Shift
from market.rules import Rules
from tests.grid.networks import feeder_of, pp, street

WINDOW = {"start": time(18), "end": time(20), "price": 0.1}
RULES = Rules(
    timezone="America/New_York",
    slot_minutes=60,
    tariff={"import_price": 0.3, "export_price": 0.1},
    demand_response={"shifting": WINDOW},
)
CALENDAR, DAY = RULES.calendar, date(2026, 6, 24)


def shifted_wh(changes, credited=0, day=DAY):
    shift = Shift.of(RULES, RULES.demand_response.shifting.window(CALENDAR, day), (), 0)
    readings = {CALENDAR.at(day, time(hour)): wh and 1000 + wh for hour, wh in changes.items()}
    return shift.wh(lambda slot: readings.get(slot, 1000), credited)


@pytest.mark.parametrize(
    ("changes", "credited", "expected"),
    [
        ({18: -800, 23: 800}, 0, 800),
        ({18: -800, 3: 300}, 0, 300),
        ({18: -300, 3: 800}, 0, 300),
        ({18: -800}, 0, 0),
        ({18: -800, 19: 800}, 0, 0),
        ({18: -800, 23: 800}, 500, 300),
        ({18: -800, 23: 800, 5: None}, 0, 0),
    ],
)
def test_only_energy_that_leaves_the_window_and_comes_back_is_shifted(changes, credited, expected):
    assert shifted_wh(changes, credited) == expected


def test_the_extra_hour_of_autumn_is_not_energy_that_came_back():
    assert shifted_wh({18: -800}, day=date(2026, 11, 1)) == 0


def test_the_incentive_is_offered_in_its_window_on_its_dates():
    slots = CALENDAR.slots(CALENDAR.at(DAY, time(19)), CALENDAR.at(date(2026, 6, 26)))
    dated = RULES.changed("test", demand_response={"shifting": WINDOW | {"dates": [DAY]}})
    assert RULES.demand_response.shift_prices(CALENDAR, slots).nonzero()[0].tolist() == [0, 23, 24]
    assert dated.demand_response.shift_prices(CALENDAR, slots).tolist() == [0.1] + [0] * 28


def test_in_an_emergency_unused_shares_go_pro_rata_to_those_who_did_more():
    awards = award_equally(Event(1, 0, 3600, 3_000_000, 1_000_000), [3, 4, 5])
    assert credited_wh(Kind.EMERGENCY, awards, [4000, 2000, 200]) == [1600, 1200, 200]


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 10**5), st.lists(st.integers(0, 10**5), max_size=8))
def test_an_emergency_pays_for_all_that_was_delivered_up_to_its_target(target_wh, reductions):
    awards = award_equally(Event(1, 0, 3600, target_wh * 1000, 1_000_000), range(len(reductions)))
    credited = credited_wh(Kind.EMERGENCY, awards, reductions)
    assert sum(credited) == min(target_wh, sum(reductions))
    assert all(min(x.reduction_wh, wh) <= got <= wh for x, wh, got in zip(awards, reductions, credited, strict=True))


def test_behind_a_line_are_the_buses_that_only_it_feeds(tmp_path):
    net = street(buses=5)
    pp.create_line_from_parameters(net, 0, 2, 0.1, 0.2, 0.08, 800, 0.27)
    feeder = feeder_of(net, tmp_path)
    assert (buses_behind(feeder, 2), buses_behind(feeder, "Line 3")) == ([3, 4], [4])
    for line, message in [(1, "no bus is fed by line 1 alone"), (9, "unknown line '9'")]:
        with pytest.raises(InputError, match=message):
            buses_behind(feeder, line)
