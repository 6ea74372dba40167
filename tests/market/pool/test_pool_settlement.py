import random

import pytest

from grid.document import check_document
from grid.errors import InputError
from market.clearing import Terms
from market.pool.plants import plant_items
from market.pool.rules import PoolRules
from market.pool.settlement import settle_pool
from market.rules import Rules
from market.settlement import Position

NAMES = dict(enumerate("abcdefgh"))
SHARINGS = ["mid_market", "supply_demand", "fixed_keys", "proportional_keys"]


def amounts(nets_wh, imports=300_000, exports=100_000, **rules):
    positions = [Position(n, 0, 0, 0, wh) for n, wh in enumerate(nets_wh)]
    account = settle_pool(positions, None, Terms(imports, exports, pool=PoolRules(**rules)), 0, NAMES)
    return [x.energy for x in account.charges], account.utility


def test_the_mid_market_rate_prices_what_is_matched_and_the_tariff_the_rest():
    assert amounts([3000, 1000, -2000]) == ([-750_000, -250_000, 400_000], 600_000)
    assert amounts([1000, -3000, -1000]) == ([-200_000, 375_000, 125_000], -300_000)


def test_the_supply_demand_ratio_slides_from_the_import_to_the_export_price():
    # 0.3 * 0.1 / (0.5 * 0.3 + 0.5 * 0.1) = 0.15
    assert amounts([4000, -2000], sharing="supply_demand")[0] == [-900_000, 300_000]
    assert amounts([1000, -2000], sharing="supply_demand")[0] == [-100_000, 200_000]
    assert amounts([1000, 0], sharing="supply_demand")[0] == [-300_000, 0]


def test_the_supply_demand_ratio_has_no_pole_at_a_negative_export_price():
    assert amounts([4000, -1000], exports=-100_000, sharing="supply_demand")[0] == [-1_100_000, 200_000]


def test_a_fixed_key_that_is_not_used_leaves_its_energy_at_the_export_price():
    charges, bill = amounts([1000, 3000, -4000], sharing="fixed_keys", keys={"a": 3, "b": 1}, price=0.15)
    assert charges == [-150_000, -750_000, 500_000]
    assert bill == 0


def test_a_price_outside_the_tariff_is_held_to_it():
    assert amounts([1000, -1000], sharing="proportional_keys", price=0.9)[0] == [-300_000, 300_000]


def test_a_missing_reading_is_the_cleared_position_and_the_fee_falls_on_each_meter():
    positions = [Position(0, 2000, -999, 0, None), Position(1, 5, 999, 0, -2000)]
    account = settle_pool(positions, 40, Terms(300_000, 100_000), 10_000, NAMES)
    lines = [(x.metered_wh, x.estimated, x.energy, x.deviation, x.fee) for x in account.charges]
    assert lines == [(2000, True, -400_000, 0, -20_000), (-2000, False, 400_000, 0, -20_000)]
    assert account.utility == 12_000


@pytest.mark.parametrize("sharing", SHARINGS)
def test_money_balances_and_every_bill_lies_between_the_tariffs_two_prices(sharing):
    rng = random.Random(sharing)
    for _ in range(300):
        nets = [rng.choice([0, rng.randint(-5000, 5000), rng.randint(-3, 3)]) for _ in range(rng.randint(0, 8))]
        imports, exports = (rng.choice([0, rng.randint(-200_000, 400_000)]) for _ in range(2))
        charges, bill = amounts(nets, imports, exports, sharing=sharing)
        for wh, amount in zip(nets, charges, strict=True):
            low, high = sorted((-wh * imports / 1000, -wh * exports / 1000))
            assert low - 2 < amount < high + 2
        if sharing != "fixed_keys":
            assert abs(sum(charges) + bill) <= 2 * len(nets) + 1
        elif imports >= exports:
            assert sum(charges) + bill <= 2 * len(nets) + 1


def test_the_order_of_the_positions_changes_nothing():
    positions, terms = [Position(n, 0, 0, 0, wh) for n, wh in enumerate([7, 7, 7, -10])], Terms(300_000, 100_000)
    assert settle_pool(positions, None, terms, 0, NAMES) == settle_pool(positions[::-1], None, terms, 0, NAMES)


def plant_shares(totals, **pool):
    rules = Rules(timezone="UTC", tariff={"import_price": 0.3, "export_price": 0.1}, pool=pool)
    return {x.account: x.amount for x in plant_items(rules, NAMES, totals)}


def test_a_plants_earnings_and_losses_go_to_the_members_by_key():
    assert plant_shares({0: -5, 1: -5, 2: 101}, plants=["c"]) == {0: 51, 1: 50, 2: -101}
    assert plant_shares({0: 1, 1: 1, 2: -100, 3: 1}, plants=["c"], keys={"a": 3, "b": 1}) == {0: -75, 1: -25, 2: 100}
    assert plant_shares({2: 100}, plants=["c"]) == plant_shares({0: 1, 2: 100}) == {}


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"price": 0.1}, "sets its own price"),
        ({"keys": {"a": 1}, "plants": ["a"]}, "can hold no key"),
        ({"keys": {"a": -1}}, "keys.a is -1"),
        ({"sharing": "equal"}, "mid_market"),
    ],
)
def test_rules_that_make_no_sense_are_refused(rules, message):
    with pytest.raises(InputError, match=message):
        check_document(PoolRules, rules, "rules.pool")
