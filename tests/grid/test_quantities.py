from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid.slots import Calendar
from grid.units import round_keeping_total, share_pro_rata, worth


@given(st.integers(-(10**9), 10**9), st.lists(st.integers(0, 10**6), min_size=1).filter(any))
def test_shares_add_up_and_stay_within_one_unit_of_exact(total, claims):
    shares = share_pro_rata(total, claims)
    assert sum(shares) == total
    assert all(abs(share - total * claim / sum(claims)) < 1 for share, claim in zip(shares, claims, strict=True))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1))
def test_rounding_keeps_the_total(values):
    values = np.array(values)
    rounded = round_keeping_total(values)
    assert rounded.sum() == round(values.sum())
    assert np.abs(rounded - values).max() <= 1


def test_worth_rounds_towards_zero():
    assert (worth(7, 333_333), worth(-7, 333_333)) == (2333, -2333)


@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 6, 1), 24), (date(2026, 11, 1), 25)])
def test_a_local_day_has_23_24_or_25_hours(day, hours):
    calendar = Calendar("America/New_York", 15)
    assert len(calendar.day(day)) == 4 * hours
    assert calendar.position(calendar.day(day)[-1]) == 95
