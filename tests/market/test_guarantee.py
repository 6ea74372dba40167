import random

import pytest

from market.guarantee import Standing, guarantee_items, own_risk
from market.items import Item
from market.settlement import Charge, Position, Statement, with_items, with_refund


def moved(*standings):
    return {x.account: x.amount for x in guarantee_items([Standing(n, *x) for n, x in enumerate(standings)])}


def trade(cleared_wh, metered_wh, energy, deviation=0):
    """At a bus price of 0.20."""
    return Position(3, cleared_wh, energy, 200_000, metered_wh), Charge(3, metered_wh, False, energy, deviation, 0)


def test_gainers_make_losses_good_in_proportion_to_their_gains():
    assert moved((-40,), (300,), (100,), (0,)) == {0: 40, 1: -30, 2: -10}


def test_a_gain_that_is_too_small_is_all_taken_and_shared_among_the_claims():
    assert moved((-300,), (-100,), (80,)) == {0: 60, 1: 20, 2: -80}
    assert moved((-300,), (-100,)) == {}


def test_a_lost_day_ahead_bet_is_not_covered_and_a_won_one_hides_no_other_risk():
    assert moved((-500, own_risk([], -450)), (900,)) == {0: 50, 1: -50}
    assert own_risk([trade(1000, 1000, -3_000_000)], 700) == 2_800_000


def test_a_forecast_error_is_covered_but_orders_far_beyond_the_meter_hardly_are():
    # What was bought at 0.20 and not used is sold back at 0.10.
    assert own_risk([trade(1500, 1000, -300_000, 50_000)], 0) == 0
    assert own_risk([trade(101_000, 1000, -20_200_000, 10_000_000)], 0) == 9_900_000


def test_the_guarantee_sums_to_zero_and_turns_no_gain_into_a_loss_or_loss_into_a_gain():
    draw = random.Random(1)
    for _ in range(500):
        standings = [(draw.randint(-99, 99), draw.choice([0, 30])) for _ in range(6)]
        amounts = moved(*standings)
        assert sum(amounts.values()) == 0
        assert all(min(gain, 0) <= gain + amounts.get(n, 0) <= max(gain, 0) for n, (gain, _) in enumerate(standings))


@pytest.mark.parametrize(
    ("key", "refunds"),
    [
        ("energy", [0, 0, 150, 450]),
        ("imports", [0, 0, 600, 0]),
        ("equal", [0, 0, 300, 300]),
        ("operator", [600, 0, 0, 0]),
    ],
)
def test_items_fall_on_whoever_bears_them_and_the_rest_is_refunded_by_the_key(key, refunds):
    before = [Statement(1), Statement(2), Statement(3, 1000, energy=-700, refund=700), Statement(4, 0, 3000)]
    items = [Item(3, "a", 100, "members"), Item(3, "b", -7, "utility"), Item(4, "b", -2, "utility")]
    after = with_refund(with_items(before, "x", [*items, Item(4, "c", 5, "operator")], 1, 2), key, 1, 2)
    assert [x.refund for x in after] == refunds
    assert [x.itemised for x in after] == [-5, 9, 93, 3]
    assert sum(x.total for x in after) == 0
