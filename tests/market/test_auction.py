import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from market.clearing import Terms
from market.mechanisms import clear
from market.orders import Order
from tests.market.books import bid, offer

GRID = Terms(300_000, 80_000)


def auction(orders, terms=None):
    return clear("uniform", orders, terms or Terms())


def test_identical_bids_share_a_scarce_offer_equally():
    result = auction([bid("a", kwh=2, at=0.20), bid("b", kwh=2, at=0.20), offer("c", kwh=1, at=0.10)])
    assert (result.filled_wh, result.price) == ([500, 500, 1000], 0.20)


def test_the_odd_wh_does_not_always_go_to_the_same_bid():
    bids = [bid("a", 2, 0.2), bid("b", 2, 0.2)]
    leads = {(fills := auction([*bids, offer("c", wh / 1000, 0.1)]).filled_wh)[0] - fills[1] for wh in range(1, 99, 2)}
    assert leads == {-1, 1}


def test_a_price_gap_takes_the_midpoint():
    result = auction([bid("a", 0.1, 0.40), bid("b", 0.2, 0.35), offer("c", 0.3, 0.10), offer("d", 1, 0.30)])
    assert (result.filled_wh, result.price) == ([100, 200, 300, 0], 0.20)


def test_the_grid_covers_the_shortfall_and_sets_the_price():
    result = auction([bid("a", 3, 0.50), bid("b", 1, 0.25), offer("c", 1, 0.10)], GRID)
    assert (result.filled_wh, result.price, result.grid_kwh) == ([3000, 0, 1000], 0.30, 2.0)
    assert result.welfare == pytest.approx(3 * 0.5 - 0.1 - 2 * 0.3)


def test_the_connection_runs_one_way_when_export_pays_more_than_import():
    result = auction([bid("a", 1, 0.15), offer("b", 2, 0.12)], Terms(100_000, 200_000))
    assert (result.filled_wh, result.price, result.grid_kwh) == ([0, 2000], 0.20, -2.0)


books = st.lists(st.tuples(st.sampled_from(["buy", "sell"]), st.integers(0, 5000), st.integers(-2, 8)), min_size=1).map(
    lambda rows: [Order(str(i), str(i), side, wh, 50_000 * step) for i, (side, wh, step) in enumerate(rows)]
)


@given(books, st.sampled_from([Terms(), GRID, Terms(100_000, 100_000), Terms(None, -50_000)]))
def test_the_auction_is_a_competitive_equilibrium_with_the_welfare_of_a_linear_program(orders, terms):
    result = auction(orders, terms)
    for order, wh in zip(orders, result.filled_wh, strict=True):
        gain = order.sign * (order.price_micro - result.energy_price_micro)
        assert 0 <= wh <= order.energy_wh
        assert gain == 0 or wh == (order.energy_wh if gain > 0 else 0)
    grid = [terms.import_micro, terms.export_micro]
    optimum = linprog(
        [-order.sign * order.price for order in orders] + [(grid[0] or 0) / 1e6, -(grid[1] or 0) / 1e6],
        A_eq=[[order.sign for order in orders] + [-1, 1]],
        b_eq=[0],
        bounds=[(0, order.energy_kwh) for order in orders] + [(0, 0 if price is None else None) for price in grid],
    )
    assert result.welfare == pytest.approx(-optimum.fun, abs=1e-9)
