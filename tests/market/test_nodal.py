import json

import numpy as np
import pandapower as pp
import pytest

from grid.errors import InfeasibleError, InputError
from grid.limits import Network
from grid.pandapower_json import read_pandapower
from grid.units import to_micro
from market import dispatch
from market.clearing import Terms
from market.mechanisms import clear
from market.orders import read_orders
from tests.grid.networks import feeder_of, random_network, street
from tests.market.books import bid, ipopt_optimum, offer, random_book, replay
from tests.shared_cases import shared_cases

GRID_PRICES = [(300_000, 80_000), (300_000, 80_000), (450_000, 0), (-20_000, -60_000), (None, None), (200_000, None)]


def assert_fits_the_wires(net, result):
    welfare, lowest, highest, loading = replay(net, result)
    assert result.terms.network.v_min - 1e-4 <= lowest <= highest <= result.terms.network.v_max + 1e-4
    assert loading <= 100.1
    assert result.welfare == pytest.approx(welfare, abs=1e-3)
    for order, fill in zip(result.orders, result.fills, strict=True):
        assert 0 <= fill.energy_kwh <= order.energy_kwh
        assert not fill.energy_kwh or order.sign * (order.price - fill.price) >= 0
    return welfare


def random_case(seed, folder):
    rng = np.random.default_rng(seed)
    net = random_network(rng, loops=seed % 3)
    terms = Terms(*GRID_PRICES[rng.integers(len(GRID_PRICES))], 15, Network(feeder_of(net, folder), 0.95, 1.05))
    return net, random_book(rng, range(len(net.bus))), terms


@pytest.mark.parametrize("folder", shared_cases("clearing"))
def test_reference_cases_reach_the_ac_optimum(folder):
    case = json.loads((folder / "case.json").read_text())
    network = Network(read_pandapower(folder / "feeder.json"), case["v_min"], case["v_max"])
    terms = Terms(to_micro(case["import_price"]), to_micro(case["export_price"]), case["slot_minutes"], network)
    result = clear("nodal", read_orders(folder / "orders.csv"), terms)
    welfare = assert_fits_the_wires(pp.from_json(str(folder / "feeder.json")), result)
    assert welfare == pytest.approx(case["optimum"]["welfare"], rel=1e-5)
    assert result.to_dict()["bus_prices"] == pytest.approx(case["optimum"]["bus_prices"], abs=1e-4)


@pytest.mark.parametrize("seed", range(18))
def test_random_feeders_and_books_reach_the_optimum_of_ipopt(seed, tmp_path):
    net, orders, terms = random_case(seed, tmp_path)
    result = clear("nodal", orders, terms)
    welfare, prices = ipopt_optimum(net, orders, terms)
    assert assert_fits_the_wires(net, result) == pytest.approx(welfare, rel=5e-4)
    assert list(result.bus_prices.values()) == pytest.approx(list(prices), abs=2e-3, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_the_uniform_auction_is_cut_back_to_what_the_feeder_carries(seed, tmp_path):
    net, orders, terms = random_case(seed, tmp_path)
    result = clear("uniform", orders, terms)
    assert assert_fits_the_wires(net, result) <= clear("nodal", orders, terms).welfare + 2e-3
    assert len({fill.price for fill in result.fills}) == 1


@pytest.mark.parametrize("mechanism", ["uniform", "nodal"])
def test_the_order_of_submission_changes_nothing(mechanism, tmp_path):
    _, orders, terms = random_case(1, tmp_path)
    orders += [bid(name, 0.333, 0.3, bus=0) for name in "abc"]
    assert clear(mechanism, orders, terms).fills == clear(mechanism, orders[::-1], terms).fills[::-1]


def terms_on(net, folder, import_micro=300_000, export_micro=80_000, **band):
    return Terms(import_micro, export_micro, 15, Network(feeder_of(net, folder), **band))


def test_a_full_cable_splits_the_price_into_energy_losses_and_congestion(tmp_path):
    result = clear("nodal", [bid("a", 30, 1.0, bus=1)], terms_on(street(2, max_i_ka=0.1), tmp_path))
    # 100 A through 0.02 ohm a phase loses 0.6 kW of the 69.28 kW sent.
    assert result.grid_kwh == pytest.approx(69.28 / 4, abs=0.003)
    assert result.fills[0].energy_kwh == pytest.approx((69.28 - 0.6) / 4, abs=0.003)
    parts = result.price_parts[1]
    assert (parts.energy, parts.total, result.binding) == (300_000, 1_000_000, ("current in line 0",))
    assert parts.losses == pytest.approx(300_000 * (1 / (1 - 2 * 0.6 / 69.28) - 1), rel=0.01)


def test_solar_behind_one_limit_is_curtailed_pro_rata_at_a_price_of_zero(tmp_path):
    orders = [offer(f"pv{bus}", 5.0 * bus, 0.0, bus=bus) for bus in (1, 2, 3)]
    result = clear("nodal", orders, terms_on(street(length_km=0.02, max_i_ka=0.1, resistive=True), tmp_path))
    shares = [fill.energy_kwh / order.energy_kwh for fill, order in zip(result.fills, orders, strict=True)]
    assert shares == pytest.approx([17.32 / 30] * 3, abs=0.005)
    assert result.bus_prices == {0: 0.08, 1: 0.0, 2: 0.0, 3: 0.0}


def test_a_price_gap_on_a_feeder_takes_the_midpoint(tmp_path):
    orders = [bid("a", 0.1, 0.40, bus=1), bid("b", 0.2, 0.35, bus=1), offer("c", 0.3, 0.10, bus=1)]
    result = clear("nodal", [*orders, offer("d", 1, 0.30, bus=1)], terms_on(street(), tmp_path, None, None))
    assert list(result.filled_wh) == [100, 200, 300, 0]
    assert result.bus_prices[1] == pytest.approx(0.20, abs=1e-5)


def test_demand_that_would_collapse_the_voltage_is_served_up_to_the_band(tmp_path):
    net = street(length_km=0.5, max_i_ka=9)
    result = clear("nodal", [bid("a", 5000, 3.0, bus=3)], terms_on(net, tmp_path))
    assert replay(net, result)[1] == pytest.approx(0.9, abs=1e-4)


def test_an_empty_book_pays_for_the_no_load_losses(tmp_path):
    net = random_network(np.random.default_rng(0))
    assert clear("nodal", [], terms_on(net, tmp_path)).grid_kwh == pytest.approx(0.1, abs=0.01)
    with pytest.raises(InfeasibleError, match="short of the feeder's own losses"):
        clear("nodal", [bid("a", 1, 0.5, bus=3)], terms_on(net, tmp_path, None, None))


def test_a_band_that_no_fills_can_meet_names_the_bus(tmp_path):
    with pytest.raises(InfeasibleError, match=r"lower voltage at bus \d is 1.04"):
        clear("nodal", [offer("a", 0.1, 0.1, bus=3)], terms_on(street(), tmp_path, v_min=1.04))


@pytest.mark.parametrize("mechanism", ["uniform", "nodal"])
@pytest.mark.parametrize(("bus", "message"), [(9, "order 'a': unknown bus 9"), (None, "order 'a' has no bus")])
def test_an_order_needs_a_bus_of_the_feeder(mechanism, bus, message, tmp_path):
    with pytest.raises(InputError, match=message):
        clear(mechanism, [bid("a", 1, 0.5, bus=bus)], terms_on(street(), tmp_path))


def test_a_proven_vertex_has_the_fills_and_prices_of_the_rounds(tmp_path, monkeypatch):
    cases = [random_case(seed, tmp_path)[1:] for seed in range(8)]
    at_a_vertex, found = dispatch._at_a_vertex, []
    monkeypatch.setattr(dispatch, "_at_a_vertex", lambda point: found.append(at_a_vertex(point)) or found[-1])
    results = [clear("nodal", *case) for case in cases]
    assert any(found)
    monkeypatch.setattr(dispatch, "_at_a_vertex", lambda point: None)
    for case, result in zip(cases, results, strict=True):
        by_rounds = clear("nodal", *case)
        assert result.filled_wh == pytest.approx(by_rounds.filled_wh, abs=1)
        assert result.bus_prices == pytest.approx(by_rounds.bus_prices, abs=2e-5)
