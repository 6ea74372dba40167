import pytest

from grid.limits import Network
from market.clearing import Terms
from market.concentration import hhi, pivotal_members
from market.nodal import clear_nodal
from market.orders import Order
from tests.grid.networks import feeder_of, street

FIRM = 3_000_000
CABLE_KW = 3**0.5 * 0.4 * 10


@pytest.fixture(scope="module")
def terms(tmp_path_factory):
    feeder = feeder_of(street(buses=3, max_i_ka=0.01), tmp_path_factory.mktemp("feeder"))
    return Terms(300_000, 100_000, 60, Network(feeder))


def cleared(terms, *rows):
    orders = [Order.of(str(n), who, *row) for n, (who, *row) in enumerate(rows)]
    result = clear_nodal(orders, terms)
    (found,) = pivotal_members(orders, result.filled_wh, terms.network, result.binding, 1, FIRM).values()
    return result, found


def test_the_index_is_the_sum_of_the_squared_shares():
    assert (hhi([5]), hhi([1] * 4), hhi([60, 30, 10]), hhi([])) == (10_000, 2500, 3600 + 900 + 100, None)


@pytest.mark.parametrize("rival_kwh", [1, 2, 4])
def test_a_seller_behind_a_full_cable_is_pivotal_exactly_when_it_can_raise_the_price_at_will(terms, rival_kwh):
    def market(asked):
        sellers = ("big", "sell", 6, asked, 1), ("rival", "sell", rival_kwh, 0.4, 1), ("outside", "sell", 50, 0.2, 0)
        return cleared(terms, ("load", "buy", 10, 3.0, 1), *sellers)

    _, found = market(0.5)
    by_hand = rival_kwh / (10 - CABLE_KW)
    assert found == ({"big": pytest.approx(by_hand, rel=0.02)} if by_hand < 1 else {})
    assert (market(2.9)[0].bus_prices[1] > 2.8) == ("big" in found)


def test_behind_an_export_limit_only_a_plant_that_fills_it_alone_is_pivotal(terms):
    _, found = cleared(terms, ("park", "sell", 9, 0.0, 1), ("roof", "sell", 2, 0.0, 1))
    assert found == {"park": pytest.approx(2 / (11 - CABLE_KW), rel=0.02)}
