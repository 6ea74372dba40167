import numpy as np
import pytest

from grid.errors import InfeasibleError
from grid.limits import Network
from market import dispatch, interior
from market.clearing import Terms
from market.mechanisms import clear
from tests.grid.networks import feeder_of, random_network, street
from tests.market.books import bid, ipopt_optimum, offer
from tests.market.test_nodal import assert_fits_the_wires, random_case, terms_on


@pytest.fixture
def no_rounds(monkeypatch):
    monkeypatch.setattr(dispatch, "_newton_step", lambda *_: pytest.fail("The interior method proved nothing."))


@pytest.fixture
def always_crowded(monkeypatch):
    monkeypatch.setattr(dispatch, "_limits_in_play", lambda point: 1000)


@pytest.mark.parametrize("seed", range(10))
def test_it_reaches_the_optimum_of_ipopt(seed, tmp_path, always_crowded, no_rounds):
    net, orders, terms = random_case(seed, tmp_path)
    result = clear("nodal", orders, terms)
    welfare, prices = ipopt_optimum(net, orders, terms)
    assert assert_fits_the_wires(net, result) == pytest.approx(welfare, rel=5e-4)
    assert list(result.bus_prices.values()) == pytest.approx(list(prices), abs=2e-3, rel=0.02)


def test_hundreds_of_tied_offers_go_to_it_unasked_and_share_pro_rata(tmp_path, no_rounds):
    orders = [offer(f"pv{n}", 0.1 + n / 1000, 0.0, bus=1 + n % 400) for n in range(400)]
    net = street(401, length_km=1e-4, max_i_ka=0.2, resistive=True)
    result = clear("nodal", orders, terms_on(net, tmp_path))
    # 200 A at 400 V carry 34.64 kWh in a quarter of an hour, of the 119.8 on offer. Losses add a little.
    shares = [fill.energy_kwh / order.energy_kwh for fill, order in zip(result.fills, orders, strict=True)]
    assert shares == pytest.approx([34.64 / 119.8] * 400, abs=0.01)
    assert (result.binding, result.bus_prices[400]) == (("current in line 0",), 0.0)


def test_a_gradient_that_is_solved_in_slices_gives_the_same_result(tmp_path, monkeypatch):
    net = random_network(np.random.default_rng(1))
    orders = [bid(f"home{bus}", 9, 1 + bus / 10, bus=bus) for bus in range(1, 14)]
    terms = Terms(300_000, 80_000, 15, Network(feeder_of(net, tmp_path), 0.95, 1.05))
    whole = clear("nodal", orders, terms)
    monkeypatch.setattr("grid.sensitivity.CACHED_ENTRIES", 30)
    assert whole.binding
    assert clear("nodal", orders, terms).to_dict() == whole.to_dict()


def test_an_estimate_that_fails_the_proof_is_not_published(tmp_path, monkeypatch):
    _, orders, terms = random_case(1, tmp_path)
    expected = clear("nodal", orders, terms).filled_wh
    monkeypatch.setattr(dispatch, "_limits_in_play", lambda point: 1000)
    monkeypatch.setattr(interior, "MOST_STEPS", 3)
    monkeypatch.setattr(interior, "FINAL_GAP", 1.0)
    monkeypatch.setattr(interior, "FINAL_MISMATCH_KVA", np.inf)
    assert clear("nodal", orders, terms).filled_wh == pytest.approx(expected, abs=1)


def test_a_band_that_no_fills_can_meet_still_names_the_bus(tmp_path, always_crowded):
    orders = [offer("a", 0.1, 0.1, bus=3), bid("b", 5, 1, bus=2)]
    with pytest.raises(InfeasibleError, match=r"lower voltage at bus \d is 1.04"):
        clear("nodal", orders, terms_on(street(), tmp_path, v_min=1.04))
