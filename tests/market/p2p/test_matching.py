import numpy as np
import pytest

import commonwatt
from grid.errors import InfeasibleError, InputError
from grid.limits import Network
from market.clearing import Terms
from market.mechanisms import clear
from market.orders import Order
from market.p2p import open_book
from market.p2p.deals import Commitment
from market.p2p.distance import distances_milliohm
from market.p2p.rules import PeerRules
from tests.grid.networks import feeder_of, random_network, street
from tests.market.books import bid, offer, replay


def p2p(orders, **options):
    return commonwatt.clear(orders, mechanism="p2p", **{"import_price": 0.30, "export_price": 0.10} | options)


def deals(result):
    return [(x.seller, x.buyer, x.energy_wh, x.price, x.fee) for x in result.deals]


def test_the_highest_bid_meets_the_lowest_offer_at_their_mean():
    result = p2p([bid("a", 1, 0.28), bid("b", 2, 0.20), offer("c", 2, 0.12), offer("d", 2, 0.22)], pricing="mean")
    assert deals(result) == [("c", "a", 1000, 0.20, 0), ("c", "b", 1000, 0.16, 0)]
    assert [(x.energy_kwh, x.price) for x in result.fills[:3]] == [(1, 0.20), (1, 0.16), (2, 0.18)]


def test_the_mean_is_taken_between_the_utilitys_prices_after_the_fee():
    orders = [bid("load", 3, 3.0), offer("pv", 1, 0)]
    result = p2p(orders, import_price=0.2075, export_price=0.04, pricing="mean", grid_fee=0.06)
    assert deals(result) == [("pv", "load", 1000, 0.09375, 0.06)]
    assert result.grid_kwh == 2
    assert result.fills[0].price == pytest.approx((0.15375 + 2 * 0.2075) / 3, abs=1e-6)


def test_limits_for_neighbours_that_do_not_meet_leave_both_to_the_utility():
    result = p2p([bid("a", 1, 3.0, peer_limit=0.15), offer("b", 1, 0, peer_limit=0.16)])
    assert not result.deals
    assert [(x.energy_kwh, x.price) for x in result.fills] == [(1, 0.30), (1, 0.10)]


@pytest.mark.parametrize(("pv_kwh", "price"), [(1, 0.30), (3, 0.12)])
def test_by_default_the_scarce_side_gets_the_gain_and_the_seller_the_premium(pv_kwh, price):
    result = p2p([bid("a", 2, 3.0, local_premium=0.02), offer("b", pv_kwh, 0)], grid_fee=0.02)
    assert [x.price for x in result.deals] == [price]


def test_premiums_choose_the_seller():
    bids = [bid("green", 1, 3.0, renewable_premium=0.03), bid("friend", 1, 3.0, neighbours={"diesel": 0.02})]
    result = p2p([*bids, bid("plain", 5, 3.0), offer("sun", 1, 0.12, renewable=True), offer("diesel", 1, 0.11)])
    assert deals(result) == [("diesel", "friend", 1000, 0.32, 0), ("sun", "green", 1000, 0.33, 0)]
    assert [x.renewable for x in result.deals] == [False, True]


def test_a_premium_beyond_the_limit_ranks_sellers_but_jumps_no_queue():
    keen = bid("keen", 1, 0.15, renewable_premium=2.0)
    sellers = [offer("sun", 1, 0.12, renewable=True), offer("diesel", 1, 0.11)]
    assert deals(p2p([keen, *sellers]))[0][:2] == ("sun", "keen")
    assert [x.buyer for x in p2p([keen, bid("load", 1, 3.0), sellers[0]]).deals] == ["load"]


def test_no_premium_lifts_a_deal_above_the_price_cap():
    orders = [bid("a", 2, 3.0, local_premium=0.5), offer("b", 1, 0)]
    assert deals(clear("p2p", orders, Terms(300_000, 100_000, deal_cap_micro=350_000))) == [("b", "a", 1000, 0.35, 0)]


def test_own_supply_comes_first_and_pays_no_fee():
    own = [Order.of("load", "a", "buy", 1, 3.0), Order.of("pv", "a", "sell", 1.5, 0)]
    result = p2p([*own, bid("b", 2, 3.0, local_premium=0.5)], grid_fee=0.05)
    assert [(x.seller, x.buyer, x.energy_wh) for x in result.deals] == [("a", "b", 500)]
    assert result.fills[0].price == 0.30


def test_a_battery_dearer_than_the_utility_neither_serves_its_home_nor_resells_imports():
    own = [Order.of("load", "a", "buy", 1, 3.0), Order.of("battery", "a", "sell", 1, 0.31)]
    assert list(p2p([*own, bid("b", 1, 3.0, local_premium=0.1)]).filled_wh) == [1000, 0, 1000]


def test_bids_that_tie_share_pro_rata():
    result = p2p([bid("a", 1, 3.0), bid("b", 3, 0.5), offer("c", 1, 0), offer("d", 1, 0.05)])
    assert [sum(x.energy_wh for x in result.deals if x.buyer == name) for name in "ab"] == [500, 1500]


def test_without_fees_or_wishes_the_welfare_is_the_auctions():
    rng = np.random.default_rng(1)
    for _ in range(50):
        sizes, prices = rng.uniform(0, 3, 12), rng.uniform(0, 0.4, 12).round(2)
        orders = [(bid, offer)[n % 2](str(n), sizes[n], prices[n]) for n in range(12)]
        assert p2p(orders).welfare == commonwatt.clear(orders, import_price=0.30, export_price=0.10).welfare


def test_the_fee_grows_with_the_cable_between_the_two(tmp_path):
    feeder = feeder_of(street(resistive=True), tmp_path)  # 20 milliohm from bus to bus
    orders = [bid("a", 2, 3.0, bus=3), offer("near", 1, 0, bus=2), offer("far", 5, 0, bus=0)]
    result = p2p(orders, feeder=feeder, grid_fee=0.01, distance_fee=0.5)
    assert deals(result) == [("far", "a", 1000, 0.10, 0.04), ("near", "a", 1000, 0.10, 0.02)]


def test_distance_across_a_phase_shifting_transformer_is_its_impedance(tmp_path):
    net = random_network(np.random.default_rng(0))
    feeder = feeder_of(net, tmp_path)
    found = distances_milliohm(feeder, [feeder.node_of(bus) for bus in (0, 1, 2)])
    assert found[0, 1] == pytest.approx(1000 * 0.04 * 0.4**2 / net.trafo.sn_mva[0], abs=1)
    assert found[1, 2] == round(1000 * abs(0.25 + 0.08j) * net.line.length_km[0])


def test_deals_are_cut_back_to_what_pandapower_finds_within_limits(tmp_path):
    net = street(max_i_ka=0.02)
    orders = [offer("pv", 6, 0, bus=3), bid("load", 4, 3.0, bus=1), bid("battery", 2, 0.15, bus=1)]
    result = p2p(orders, feeder=feeder_of(net, tmp_path))
    assert replay(net, result)[3] == pytest.approx(100, abs=0.1)
    assert result.binding
    assert list(result.filled_wh[1:]) == [4000, 0]
    assert deals(result)[0][:3] == ("pv", "load", result.filled_wh[0])


def test_a_contract_precedes_a_better_bid_as_far_as_both_sides_orders_go():
    orders = [bid("a", 0.6, 3.0), bid("b", 2, 3.0, local_premium=0.1), offer("c", 1, 0)]
    contracts = [Commitment(2, "c", "b", 100, 3_000_000), Commitment(1, "c", "a", 800, 50_000)]
    result = clear("p2p", orders, Terms(300_000, 100_000, p2p=PeerRules(grid_fee=0.01), contracts=contracts))
    assert deals(result) == [("c", "b", 400, 0.39, 0.01), ("c", "a", 600, 0.05, 0.01)]
    assert [x.contract for x in result.deals] == [0, 1]


def test_an_island_is_refused_even_in_a_shortage():
    with pytest.raises(InputError, match="an island has none"):
        clear("p2p", [bid("a", 2, 3.0), offer("b", 1, 0)], Terms(lost_load_micro=3_000_000))


def test_losses_need_a_grid_that_sells(tmp_path):
    terms = Terms(network=Network(feeder_of(street(), tmp_path)))
    with pytest.raises(InfeasibleError, match="Give an import price"):
        clear("p2p", [bid("a", 2, 3.0, bus=1), offer("b", 5, 0, bus=3)], terms)


def test_too_many_pairs_are_refused(monkeypatch):
    monkeypatch.setattr(open_book, "MOST_PAIRS", 3)
    with pytest.raises(InputError, match="at most 3 pairs"):
        p2p([bid("a", 1, 0.2), bid("b", 1, 0.21), offer("c", 1, 0.11), offer("d", 1, 0.12)])
