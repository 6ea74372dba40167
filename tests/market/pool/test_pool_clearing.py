import numpy as np
import pytest

import commonwatt
from tests.grid.networks import save, street
from tests.market.books import bid, offer, random_book, replay


def pool(orders, imports=0.3, exports=0.1, **more):
    return commonwatt.clear(orders, mechanism="pool", import_price=imports, export_price=exports, **more)


def test_only_what_would_trade_at_the_tariff_is_filled():
    result = pool([bid("a", 4, 3.0), bid("b", 1, 0.29), offer("c", 2, 0.0), offer("d", 1, 0.11)])
    assert [(x.energy_kwh, x.price) for x in result.fills] == [(4, 0.25), (0, 0.25), (2, 0.2), (0, 0.2)]
    assert (result.price, result.grid_kwh) == (0.2, 2)


def test_where_export_pays_more_an_order_that_the_pools_price_would_wrong_is_left_out():
    result = pool([bid("a", 1, 0.12), bid("b", 1, 3.0), offer("c", 2, 0.0)], imports=0.1, exports=0.3)
    assert [(x.energy_kwh, x.price) for x in result.fills] == [(0, 0.2), (1, 0.2), (2, 0.25)]


@pytest.mark.parametrize("prices", [(None, None), (0.3, None), (None, 0.1)])
def test_it_is_refused_without_both_prices_of_a_tariff(prices):
    with pytest.raises(commonwatt.InputError, match="both an import and an export price"):
        pool([], *prices)


def test_a_limit_cuts_back_first_what_gains_least_at_the_tariff(tmp_path):
    feeder = commonwatt.read_feeder(save(street(buses=2, max_i_ka=0.04), tmp_path))
    result = pool([offer("sun", 5, 0.0, bus=1), offer("battery", 5, 0.1, bus=1)], feeder=feeder)
    assert result.filled_wh[0] == 5000
    assert result.filled_wh[1] == pytest.approx(3**0.5 * 400 * 40 / 4 - 5000, abs=60)
    assert result.binding


@pytest.mark.parametrize(("imports", "exports"), [(0.3, 0.1), (0.2, -0.05), (-0.02, -0.08), (0.1, 0.25)])
def test_fills_keep_their_limits_and_the_feeders_in_any_order_and_the_money_balances(tmp_path, imports, exports):
    net, rng = street(buses=5, length_km=0.3, max_i_ka=0.05), np.random.default_rng(5)
    network = {"feeder": commonwatt.read_feeder(save(net, tmp_path)), "v_min": 0.95, "v_max": 1.05}
    results = [pool(random_book(rng, range(1, 5)), imports, exports, **network) for _ in range(6)]
    for result in results:
        rows = list(zip(result.orders, result.fills, strict=True))
        assert all(x.sign * (x.price - fill.price) >= 0 for x, fill in rows if fill.energy_kwh)
        net_kwh = sum(x.sign * fill.energy_kwh for x, fill in rows)
        paid = sum(x.sign * fill.energy_kwh * fill.price for x, fill in rows)
        assert paid == pytest.approx(net_kwh * (imports if net_kwh > 0 else exports), abs=1e-4)
        assert pool(result.orders[::-1], imports, exports, **network).fills == result.fills[::-1]
    _, lowest, highest, loading = replay(net, next(x for x in results if x.binding))
    assert 0.9499 <= lowest <= highest <= 1.0501
    assert loading <= 100.1
