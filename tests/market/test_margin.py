import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from grid.errors import InfeasibleError
from grid.limits import Network
from grid.powerflow import solve_flow
from market.clearing import Terms
from market.margin import Band, clear_with_margin, implied_margins
from market.mechanisms import clear
from market.orders import Order
from tests.grid.networks import feeder_of, street

FIRM = 3_000_000
RATING_WH = math.sqrt(3) * 400 * 10
nodal = partial(clear, "nodal")


@pytest.fixture(scope="module")
def terms(tmp_path_factory):
    """An hour on a cable that carries 10 A."""
    feeder = feeder_of(street(buses=3, max_i_ka=0.01), tmp_path_factory.mktemp("street"))
    return Terms(300_000, 100_000, 60, Network(feeder))


def demand(firm_wh):
    return [Order("firm", "a", "buy", firm_wh, FIRM, 2), Order("car", "a", "buy", 9000, 500_000, 2)]


def given_up_wh(orders, terms, bands, multiple=1.0, clear_one=nodal):
    result = clear_with_margin(clear_one, orders, terms, bands, multiple, FIRM)
    assert result.terms.network is terms.network
    assert result.carried
    return [a - b for a, b in zip(clear_one(orders, terms).filled_wh, result.filled_wh, strict=True)]


@pytest.mark.parametrize("mechanism", ["nodal", "uniform"])
@pytest.mark.parametrize(
    ("bands", "multiple", "room_wh"),
    [
        ([Band(2, 300, 0), Band(2, 400, 0)], 1, 500),
        ([Band(2, 0, 300), Band(2, 0, 400)], 1, 700),
        ([Band(2, 300, 400)], 2, 1000),
        ([Band(0, 300, 400)], 1, 0),
        ([Band(2, 10**8, 0)], 1, RATING_WH / 2),
    ],
    ids=["loads in squares", "pv in a sum", "a multiple", "at the grid connection", "at most half"],
)
def test_the_room_left_on_a_cable_is_what_the_bands_imply(terms, mechanism, bands, multiple, room_wh):
    given_up = given_up_wh(demand(1000), terms, bands, multiple, partial(clear, mechanism))
    assert given_up == [0, pytest.approx(room_wh, rel=0.03)]


@pytest.mark.parametrize(("firm_wh", "room_wh"), [(5500, 1000), (6200, 500), (6750, 0), (8000, 0)])
def test_a_margin_gives_way_to_firm_load(terms, firm_wh, room_wh):
    assert given_up_wh(demand(firm_wh), terms, [Band(2, 2000, 0)]) == [0, pytest.approx(room_wh, rel=0.03)]


def test_a_margin_that_fails_the_slot_is_dropped(terms):
    def fussy(orders, terms):
        if terms.network.margins is not None:
            raise InfeasibleError("no fills.")
        return nodal(orders, terms)

    assert given_up_wh(demand(1000), terms, [Band(2, 500, 0)], clear_one=fussy) == [0, 0]


@pytest.mark.parametrize("on_a_feeder", [True, False])
def test_a_slot_far_from_every_limit_is_cleared_once_and_unchanged(terms, on_a_feeder):
    terms, calls, orders = terms if on_a_feeder else replace(terms, network=None), [], demand(1000)[:1]
    result = clear_with_margin(lambda *x: calls.append(x) or nodal(*x), orders, terms, [Band(2, 500, 0)], 1, FIRM)
    assert len(calls) == 1
    assert result.to_dict() == nodal(orders, terms).to_dict()


def test_margins_match_the_change_in_an_exact_power_flow(terms):
    network = terms.network
    injection = np.zeros(network.feeder.node_count, dtype=complex)
    before = solve_flow(network.feeder, injection - 1)
    injection[network.feeder.node_of(2)] = -0.4
    after = solve_flow(network.feeder, injection - 1)
    moved = np.abs(network.excess(after) - network.excess(before)) * network.tolerances
    assert implied_margins(network, [Band(2, 100, 0)], 0.25) == pytest.approx(moved, rel=0.02)
