from datetime import date, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid.slots import Calendar
from market.demand_response import (
    Award,
    Event,
    FlexOffer,
    Kind,
    award,
    baseline_wh,
    baseline_windows,
    budget_for,
    credited_wh,
    reduction_wh,
)

CALENDAR = Calendar("America/New_York", 60)


def event_on(day, budget=3_000_000, max_price=1_000_000):
    return Event(1, CALENDAR.at(day, time(17)), CALENDAR.at(day, time(19)), budget, max_price)


EVENT = event_on(date(2026, 11, 3))


def test_the_cheapest_offers_are_awarded_at_their_own_prices():
    offers = [FlexOffer(4, 2000, 600_000), FlexOffer(2, 2000, 900_000), FlexOffer(3, 2000, 200_000)]
    assert award(EVENT, offers) == [Award(3, 2000, 200_000), Award(4, 1000, 600_000)]


def test_tied_offers_share_pro_rata():
    awards = award(EVENT, [FlexOffer(2, 4000, 500_000), FlexOffer(3, 2000, 500_000)])
    assert [each.reduction_wh for each in awards] == [2000, 1000]


def test_an_offer_above_the_highest_price_gets_nothing():
    assert award(EVENT, [FlexOffer(2, 1000, 1_000_001)]) == []


@given(
    st.integers(1, 10**5),
    st.integers(1, 2 * 10**6),
    st.lists(st.tuples(st.integers(0, 10**5), st.integers(0, 2 * 10**6))),
)
def test_the_budget_covers_the_target_and_every_payout(target_wh, max_price, offers):
    event = event_on(date(2026, 6, 1), budget_for(target_wh, max_price), max_price)
    awards = award(event, [FlexOffer(account, *offer) for account, offer in enumerate(offers)])
    assert event.target_wh >= target_wh
    assert sum(each.payout_micro(10**9) for each in awards) <= event.budget_micro


def starts(called_at=EVENT.start, event_days=(), first_slot=0):
    windows = baseline_windows(CALENDAR, EVENT, called_at, event_days, first_slot, days=3)
    assert all(len(window) == 2 for window in windows)
    return [CALENDAR.local(window.start).strftime("%d %H:%M") for window in windows]


def test_the_baseline_keeps_to_the_local_hours_across_a_clock_change():
    assert starts() == ["02 17:00", "01 17:00", "31 17:00"]


def test_the_baseline_skips_days_with_an_event():
    assert starts(event_days={date(2026, 11, 1)}) == ["02 17:00", "31 17:00", "30 17:00"]


def test_hours_that_end_after_the_call_cannot_raise_the_baseline():
    assert starts(called_at=CALENDAR.at(date(2026, 11, 2), time(18)))[0] == "01 17:00"


def test_the_baseline_does_not_reach_before_the_first_slot():
    assert starts(first_slot=CALENDAR.at(date(2026, 11, 2))) == ["02 17:00"]


def test_the_baseline_is_the_mean_of_the_complete_windows():
    readings = {0: 1000, 1: 2000, 10: 9000, 20: 3000, 21: 2000}
    assert baseline_wh([range(2), range(10, 12), range(20, 22)], readings.get) == 4000
    assert baseline_wh([range(10, 12)], readings.get) is None


@pytest.mark.parametrize(
    ("baseline", "readings", "delivered"),
    [
        (4000, {0: 1500, 1: 1000}, 1500),
        (4000, {0: -500, 1: 0}, 2000),
        (4000, {0: 3000, 1: 3000}, 0),
        (4000, {0: 0}, 0),
        (None, {0: 0, 1: 0}, 0),
    ],
)
def test_only_what_the_meter_proves_is_paid_and_only_up_to_the_award(baseline, readings, delivered):
    awarded = Award(2, 2000, 500_000)
    assert credited_wh(Kind.BIDDING, [awarded], [reduction_wh(baseline, range(2), readings.get)]) == [delivered]
    assert awarded.payout_micro(delivered) == delivered * 500
