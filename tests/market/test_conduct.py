import random

import pytest

from grid.document import check_document
from grid.errors import InputError
from market.conduct import Conduct, breach, conform, netted_wh
from market.orders import Order

FIRM = 3.0


def orders(*rows):
    """Each row is kWh, negative for an offer, and a price."""
    return [Order.of(str(n), "ada", "buy" if kwh > 0 else "sell", abs(kwh), at) for n, (kwh, at) in enumerate(rows)]


def broken(rows, name="ada", **keys):
    return breach(orders(*rows), Conduct(**keys).bounds(name, 0.25, FIRM))


def conformed(rows, **keys):
    return [(x.sign * x.energy_kwh, x.price) for x in conform(orders(*rows), Conduct(**keys), "ada", 0.25, FIRM)]


@pytest.mark.parametrize(
    ("keys", "allowed", "refused", "reason"),
    [
        ({"sides": "buy"}, [(1, 0.2)], [(1, 0.2), (-1, 0.3)], "order 2 is to sell"),
        ({"sides": "sell"}, [(-1, 0.2)], [(1, FIRM)], "order 1 is to buy"),
        ({"sides": "none"}, [], [(-1, 0.2)], "order 1 is to sell"),
        ({"price_floor": 0.0}, [(-1, 0.0)], [(-1, -0.01)], "below the floor of 0"),
        ({"price_cap": 0.5}, [(1, FIRM), (1, 0.5)], [(1, 0.51)], "above the cap of 0.5"),
        ({"price_cap": 0.5}, [(-1, 0.5)], [(-1, FIRM)], "above the cap"),
        ({"price_cap": 0.5}, [], [(1, 3.1)], "exactly 3"),
        ({"import_kw": 8}, [(1, FIRM), (1, 0.2)], [(1, FIRM), (1.001, 0.2)], "2.001 kWh, but import_kw allows 2 kWh"),
        ({"export_kw": 4}, [(1, FIRM), (-2, 0)], [(1, 0.2), (-2, 0)], "export_kw allows 1 kWh"),
        ({"self_supply_kw": 4}, [(1, FIRM), (-9, 0)], [(2, FIRM), (-2, 0)], "own offers for 2 kWh"),
        ({"self_supply_kw": 0}, [(5, 0.1), (-5, 0.2)], [(5, 0.2), (-5, 0.2)], "self_supply_kw allows 0"),
    ],
)
def test_each_rule_takes_its_bound_and_refuses_what_lies_past_it(keys, allowed, refused, reason):
    assert broken(allowed, **keys) is None
    assert reason in broken(refused, **keys)
    assert broken(refused) is None


def test_a_named_member_changes_only_the_keys_that_it_gives():
    keys = {"sides": "buy", "import_kw": 4, "members": {"mill": {"import_kw": 40}}}
    assert broken([(10, FIRM)], "mill", **keys) is None
    assert "import_kw" in broken([(10, FIRM)], "ada", **keys)
    assert "to sell" in broken([(-1, 0)], "mill", **keys)


def test_conforming_moves_a_price_only_in_the_members_favour_and_else_withdraws_the_order():
    rows = [(1, 5.0), (1, 0.9), (1, -0.2), (-1, -0.2), (-1, 0.9)]
    assert conformed(rows, price_floor=0.0, price_cap=0.5) == [(1, FIRM), (1, 0.5), (0, 0), (-1, 0), (0, 0.5)]


def test_a_full_connection_gives_up_the_least_valuable_bid_first():
    assert conformed([(1, 0.1), (1, FIRM), (2, 0.4)], import_kw=8) == [(0, 0.1), (1, FIRM), (1, 0.4)]


def random_orders(chance):
    prices = (-0.2, 0.0, 0.1, 0.3, 0.9, FIRM, 4.0)
    return orders(*((chance.randint(-4000, 4000) / 1000, chance.choice(prices)) for _ in range(chance.randint(0, 7))))


def test_any_orders_conform_to_any_rules_and_stay_as_they_are_if_they_already_do():
    chance = random.Random(1)
    choices = {"sides": ["both", "buy", "sell", "none"], "price_floor": [-0.1, 0.05], "price_cap": [0.3, FIRM, 3.5]}
    choices |= {key: [0, 3, 10] for key in ("import_kw", "export_kw", "self_supply_kw")}
    for _ in range(1500):
        conduct = Conduct(**{key: chance.choice(values) for key, values in choices.items() if chance.random() < 0.5})
        given, bounds = random_orders(chance), conduct.bounds("ada", 0.25, FIRM)
        kept = conform(given, conduct, "ada", 0.25, FIRM)
        assert breach(kept, bounds) is None
        for old, new in zip(given, kept, strict=True):
            assert (new.id, new.side) == (old.id, old.side) and 0 <= new.energy_wh <= old.energy_wh
            assert not new.energy_wh or old.no_worse_than_limit(new.price_micro) == new.price_micro
        if breach(given, bounds) is None:
            assert [x for x in kept if x.energy_wh] == [x for x in given if x.energy_wh]


def test_netting_matches_equal_energy_and_only_bids_with_offers_that_they_would_pay_for():
    chance, terms = random.Random(2), (Conduct(self_supply_kw=0), "ada", 0.25, FIRM)
    for given in (random_orders(chance) for _ in range(300)):
        kept = conform(given, *terms)
        assert netted_wh(given, *terms) == [x.energy_wh - y.energy_wh for x, y in zip(given, kept, strict=True)]
        netted = list(zip(given, netted_wh(given, *terms), strict=True))
        assert sum(x.sign * wh for x, wh in netted) == 0
        bids, offers = ([x.price for x, wh in netted if wh and x.side == side] for side in ("buy", "sell"))
        assert min(bids, default=0) >= max(offers, default=0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"price_floor": 0.5, "price_cap": 0.5}, "below price_cap"),
        ({"import_kw": -1}, "import_kw"),
        ({"members": {"ada": {"price_cap": 1}}}, "unknown key 'price_cap'"),
    ],
)
def test_unusable_rules_are_refused_by_key(keys, message):
    with pytest.raises(InputError, match=message):
        check_document(Conduct, keys, "book")
