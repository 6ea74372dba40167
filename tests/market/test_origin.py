import random

from market.origin import Delivery, trace_origins


def test_importers_share_the_exports_and_their_renewable_part_pro_rata():
    origins = trace_origins({1: 3000, 2: 1000, 3: -1200, 4: -800}, {3: 5000, 2: 900})
    assert origins == {1: (1500, 900), 2: (500, 300)}


def test_a_deal_counts_first_and_only_as_far_as_both_meters_bear_it_out():
    origins = trace_origins({1: 3000, 2: 1000, 3: -1200, 4: -800}, {3: 1200}, [Delivery(2, 3, 1500, 1500)])
    assert origins == {1: (1000, 200), 2: (1000, 1000)}


def test_on_an_island_every_import_is_local_and_no_more_is_renewable_than_was_exported():
    assert trace_origins({1: 1000, 2: -400}, {2: 400}, islanded=True) == {1: (1000, 400)}


def test_no_energy_is_attributed_twice_whatever_is_signed():
    draw = random.Random(1)
    for _ in range(500):
        metered = {x: draw.randint(-50, 50) for x in range(5)}
        signed = {x: draw.randint(0, 60) for x in metered}
        deals = [Delivery(*draw.sample(range(5), 2), draw.randint(1, 40), draw.randint(0, 40)) for _ in range(4)]
        origins = trace_origins(metered, signed, deals)
        exported = {x: -wh for x, wh in metered.items() if wh < 0}
        assert all(0 <= green <= local <= metered[x] for x, (local, green) in origins.items())
        assert sum(x.local_wh for x in origins.values()) == min(
            sum(exported.values()), sum(metered[x] for x in origins)
        )
        assert sum(x.renewable_wh for x in origins.values()) <= sum(min(wh, signed[x]) for x, wh in exported.items())
        assert origins == trace_origins(dict(reversed(metered.items())), signed, deals[::-1])
