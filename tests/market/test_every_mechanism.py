"""What holds for every mechanism, on seeded random books."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from grid.limits import Network
from market.agreed import AGREED
from market.clearing import AgreedTrade, Terms
from market.mechanisms import MECHANISMS, clear
from market.orders import Order
from market.p2p.deals import Commitment
from market.p2p.deviations import at_tariff
from market.p2p.rules import PeerRules
from market.settlement import Position, draw_up_statements, settle_slot
from tests.grid.networks import feeder_of, random_network
from tests.market.books import replay

BUSES = range(2, 10)
SEEDS = {"one bus": 60, "radial": 12, "meshed": 12}
# Agreed trades are registered without a feeder: a rule book with both is refused.
CASES = [(name, wires) for name in MECHANISMS for wires in SEEDS if name != AGREED or wires == "one bus"]


def random_orders(rng):
    load, supply = rng.choice([0.3, 2, 8], 2)
    shift, digits, orders = rng.choice([0, 0, -0.1]), rng.choice([1, 4]), []
    for bus in BUSES:
        name, wishes = f"m{bus}", {}
        if rng.random() < 0.5:
            local, green, chosen = rng.choice([0, 0.02, 0.05], 3)
            wishes = {"local_premium": local, "renewable_premium": green, "peer_limit": rng.choice([None, 0.2])}
            wishes["neighbours"] = {f"m{rng.choice(BUSES)}": chosen}
        flex, cost = (round(rng.uniform(0, most), digits) + shift for most in (0.5, 0.35))
        own = [
            Order.of(f"firm{bus}", name, "buy", rng.uniform(0, load), 3.0, bus, 0.95, **wishes),
            Order.of(f"flex{bus}", name, "buy", rng.uniform(0, load), flex, bus, **wishes),
            Order.of(f"pv{bus}", name, "sell", rng.uniform(0, 2 * supply), 0.0, bus, renewable=True),
            Order.of(f"gen{bus}", name, "sell", rng.uniform(0, supply), cost, bus),
        ]
        orders += [x for x in own if rng.random() < 0.7]
    return orders


def random_terms(rng, mechanism, network):
    if mechanism == AGREED:
        trades = [int(wh) for wh in rng.integers(-2000, 2000, len(BUSES))]
        return Terms(agreed={bus: AgreedTrade(wh, 150_000) for bus, wh in zip(BUSES, trades, strict=True)})
    prices = [(300_000, 80_000), (300_000, 80_000), (200_000, -50_000), (100_000, 120_000)][rng.integers(4)]
    fees = {"grid_fee": rng.choice([0, 0.03]), "distance_fee": rng.choice([0, 0.4])}
    rules = PeerRules(pricing=str(rng.choice(["auction", "mean"])), **fees)
    contracts = [Commitment(n, *(f"m{x}" for x in rng.choice(BUSES, 2, replace=False)), 500, 150_000) for n in (1, 2)]
    return Terms(*prices, network=network, p2p=rules, contracts=contracts)


@pytest.fixture(scope="module", params=CASES, ids=" on ".join)
def cleared(request, tmp_path_factory):
    mechanism, wires = request.param
    net = network = None
    if wires != "one bus":
        net = random_network(np.random.default_rng(3), buses=BUSES.stop, loops=2 * (wires == "meshed"))
        network = Network(feeder_of(net, tmp_path_factory.mktemp("feeder")), 0.95, 1.05)
    books = []
    for seed in range(SEEDS[wires]):
        rng = np.random.default_rng([seed, len(wires)])
        orders, terms = random_orders(rng), random_terms(rng, mechanism, network)
        books.append((terms, clear(mechanism, orders, terms)))
    return mechanism, net, books


def test_energy_balances(cleared):
    for _, x in cleared[2]:
        losses_wh = 1000 * x.flow.losses_kw * x.terms.hours if x.flow else 0
        net_wh = sum(order.sign * wh for order, wh in zip(x.orders, x.filled_wh, strict=True))
        assert x.grid_wh == pytest.approx(net_wh + losses_wh, abs=0.51)


def test_no_fill_is_larger_or_worse_than_its_order(cleared):
    for _, x in cleared[2]:
        for order, wh, price in zip(x.orders, x.filled_wh, x.paid_micro, strict=True):
            assert 0 <= wh <= order.energy_wh
            assert not wh or order.sign * price <= order.sign * order.price_micro


def test_the_order_of_submission_changes_nothing(cleared):
    for terms, x in cleared[2]:
        shuffled = [x.orders[i] for i in np.random.default_rng(0).permutation(len(x.orders))]
        again = clear(cleared[0], shuffled, replace(terms, contracts=terms.contracts[::-1]))
        assert set(again.fills) == set(x.fills)
        assert (again.deals, again.bus_prices, again.grid_wh) == (x.deals, x.bus_prices, x.grid_wh)


def test_the_feeders_limits_hold_in_pandapower(cleared):
    _, net, books = cleared
    assert all(x.carried for _, x in books)
    congested = [x for _, x in books if x.binding]
    assert bool(congested) == (net is not None)
    for x in congested[:2]:
        _, lowest, highest, loading = replay(net, x)
        assert 0.9498 < lowest <= highest < 1.0502
        assert loading < 100.2


def test_what_members_pay_covers_the_utility_and_the_fees(cleared):
    """On one bus nothing is lost. Money is left only where the utility buys from one member and sells to another."""
    mechanism, net, books = cleared
    for terms, x in books:
        paid = sum(o.sign * wh * price for o, wh, price in zip(x.orders, x.filled_wh, x.paid_micro, strict=True))
        net_wh, rounding = sum(o.sign * wh for o, wh in zip(x.orders, x.filled_wh, strict=True)), sum(x.filled_wh)
        left = paid - net_wh * (150_000 if mechanism == AGREED else terms.grid_price_micro(net_wh))
        if mechanism == "p2p":
            left -= sum(deal.energy_wh * deal.fee_micro for deal in x.deals)
            assert 0 <= left <= rounding + passed_through_wh(x) * max(terms.import_micro - terms.export_micro, 0)
        elif net is None:
            assert abs(left) <= rounding


def passed_through_wh(x):
    """What members take from the utility, if others give it as much."""
    net = Counter()
    for order, wh in zip(x.orders, x.filled_wh, strict=True):
        net[order.participant] += order.sign * wh
    for deal in x.deals:
        net.update({deal.seller: deal.energy_wh, deal.buyer: -deal.energy_wh})
    return min((+net).total(), (-net).total())


def test_the_statements_sum_to_zero_whatever_the_meters_read(cleared):
    for terms, x in cleared[2]:
        rng, positions = np.random.default_rng(0), []
        for account, (order, wh, price) in enumerate(zip(x.orders, x.filled_wh, x.paid_micro, strict=True), start=3):
            wh, error_wh = order.sign * wh, int(rng.integers(-200, 200))
            positions.append(Position(account, wh, -wh * price // 1000, x.price_at(order.bus).total, wh + error_wh))
        positions = at_tariff(positions, terms) if cleared[0] == "p2p" else positions
        statements = draw_up_statements([settle_slot(positions, x.grid_wh, None, terms, 2000)], {}, 1, 2)
        assert sum(statement.total for statement in statements) == 0
