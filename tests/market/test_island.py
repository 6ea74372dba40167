from dataclasses import replace

import numpy as np
import pytest

from grid.errors import InfeasibleError
from grid.limits import Network
from market.clearing import Terms
from market.mechanisms import clear
from tests.grid.networks import feeder_of, random_network, run_pandapower, street
from tests.market.books import bid, injections, ipopt_optimum, offer, random_book

LOST_LOAD = 3_000_000
both = pytest.mark.parametrize("mechanism", ["uniform", "nodal"])

BOOKS = {
    "as drawn": lambda x: x,
    "shortage": lambda x: replace(x, energy_wh=x.energy_wh // 4) if x.side == "sell" else x,
    "surplus": lambda x: replace(x, energy_wh=x.energy_wh // 20) if x.side == "buy" else x,
    "no bids": lambda x: replace(x, energy_wh=0) if x.side == "buy" else x,
    "reactive load": lambda x: replace(x, power_factor=0.6) if x.side == "buy" else x,
}


def island(net=None, folder=None, minutes=60):
    return Terms(None, None, minutes, net and Network(feeder_of(net, folder), 0.95, 1.05), LOST_LOAD)


@both
def test_members_cover_the_losses_and_no_load_is_shed_for_them(mechanism, tmp_path):
    orders = [offer("diesel", 100, 0.4, bus=0), bid("home", 40, 3.0, bus=1)]
    result = clear(mechanism, orders, island(street(2, resistive=True), tmp_path))
    # 40 kW through 0.02 ohm arrives at 397.99 V, and loses 0.02 * (40000 / 397.99)^2 = 202 W.
    assert (result.filled_wh, result.grid_wh, result.price) == ([40_202, 40_000], 0, 0.4)


def test_the_offer_that_covers_the_losses_sets_the_uniform_price(tmp_path):
    orders = [offer("pv", 40, 0.0, bus=0), offer("diesel", 5, 0.4, bus=0), bid("home", 40, 3.0, bus=1)]
    result = clear("uniform", orders, island(street(2, resistive=True), tmp_path))
    assert (result.filled_wh, result.price) == ([40_000, 202, 40_000], 0.4)


@both
def test_a_shortage_sheds_near_and_far_load_alike_at_the_value_of_lost_load(mechanism, tmp_path):
    orders = [bid("near", 40, 3.0, bus=0), bid("far", 80, 3.0, bus=1), bid("flexible", 9, 2.9, bus=0)]
    result = clear(
        mechanism, [*orders, offer("diesel", 60.202, 0.4, bus=0)], island(street(2, resistive=True), tmp_path)
    )
    assert result.filled_wh == [20_000, 40_000, 0, 60_202]
    assert result.bus_prices == {0: 3.0, 1: 3.0}


@both
def test_nobody_can_outbid_the_shedding_or_sell_above_the_value_of_lost_load(mechanism):
    orders = [bid("a", 2, 3.0), bid("b", 2, 99.0), offer("diesel", 2, 0.4), offer("gouger", 2, 3.5)]
    result = clear(mechanism, orders, island())
    assert (result.filled_wh, result.price, result.orders) == ([1000, 1000, 2000, 0], 3.0, orders)


@both
def test_load_behind_a_full_cable_gets_what_it_carries_and_the_rest_share_alike(mechanism, tmp_path):
    net = street(3, resistive=True)
    net.line.loc[1, "max_i_ka"] = 0.01
    orders = [bid("a", 20, 3.0, bus=0), bid("b", 20, 3.0, bus=1), bid("c", 20, 3.0, bus=2)]
    result = clear(mechanism, [*orders, offer("diesel", 37, 0.4, bus=0)], island(net, tmp_path))
    # 10 A carries 6.9 kW, which leaves 30.1 kW less 0.07 of losses.
    assert result.filled_wh == pytest.approx([15_015, 15_015, 6_900, 37_000], abs=15)
    assert (result.price, result.binding) == (3.0, ("current in line 1",))


def test_a_dearer_offer_makes_up_for_one_that_the_uniform_auction_cuts_back(tmp_path):
    orders = [offer("pv", 20, 0.0, bus=1), offer("diesel", 20, 0.4, bus=0), bid("home", 10, 3.0, bus=0)]
    result = clear("uniform", orders, island(street(2, max_i_ka=0.01, resistive=True), tmp_path))
    assert result.filled_wh == pytest.approx([6_934, 3_072, 10_000], abs=2)
    assert [fill.price for fill in result.fills] == [0.0, 0.4, 0.0]


@both
def test_without_offers_all_load_is_shed_unless_the_idle_feeder_itself_needs_energy(mechanism, tmp_path):
    orders = [bid("home", 1, 3.0, bus=3)]
    result = clear(mechanism, orders, island(street(), tmp_path))
    assert (result.filled_wh, result.price) == ([0], 3.0)
    assert clear(mechanism, [], island(street(), tmp_path)).grid_wh == 0
    with pytest.raises(InfeasibleError, match="short of the feeder's own losses"):
        clear(mechanism, orders, island(random_network(np.random.default_rng(0)), tmp_path))


@pytest.mark.parametrize("kind", BOOKS)
@pytest.mark.parametrize("seed", range(4))
def test_random_islands_balance_by_pandapower_and_either_share_or_reach_the_optimum_of_ipopt(seed, kind, tmp_path):
    rng = np.random.default_rng(seed)
    net = random_network(rng, buses=8, loops=seed % 2)
    terms, orders = island(net, tmp_path, 15), [BOOKS[kind](x) for x in random_book(rng, range(8))]
    for mechanism in ("uniform", "nodal"):
        result = clear(mechanism, orders, terms)
        solved = run_pandapower(net, injections(orders, [fill.energy_kwh for fill in result.fills]))
        assert abs(solved.res_ext_grid.p_mw.sum()) * 1e6 / 4 <= 1.5
        assert 0.9499 <= solved.res_bus.vm_pu.min() <= solved.res_bus.vm_pu.max() <= 1.0501
        assert solved.res_line.loading_percent.max() <= 100.1
        firm = np.array([(wh, x.energy_wh) for x, wh in zip(orders, result.filled_wh, strict=True) if x.price == 3])
        served, wanted = firm.sum(axis=0)
        if served < wanted and not result.binding:
            assert firm[:, 0] == pytest.approx(firm[:, 1] * served / wanted, abs=1)
            assert set(result.bus_prices.values()) == {3.0}
        elif mechanism == "nodal":
            optimum, _ = ipopt_optimum(net, [x for x in orders if x.energy_wh], terms)
            assert result.welfare == pytest.approx(optimum, rel=5e-4, abs=1e-3)
