import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid.errors import InputError
from grid.units import worth
from market.clearing import AgreedTrade, Terms
from market.mechanisms import clear
from market.orders import Order
from market.settlement import Position, SlotAccount, draw_up_statements, settle_at_bus_prices
from tests.market.books import bid, offer

TERMS = Terms(agreed={2: AgreedTrade(-10_000, 200_000), 3: AgreedTrade(9_000, 300_000)})
HONEST = [offer("seller", 10, 0.2, bus=2), bid("buyer", 9, 0.3, bus=3)]


def test_each_bus_trades_its_agreed_quantity_at_its_agreed_price():
    result = clear("agreed", HONEST, TERMS)
    assert (result.filled_wh, result.bus_prices, result.grid_wh) == ([10_000, 9_000], {2: 0.2, 3: 0.3}, -1000)


@pytest.mark.parametrize(
    ("order", "filled_wh"),
    [
        (offer("more", 99, 0.0, bus=2), 10_000),
        (offer("less", 4, 0.2, bus=2), 4_000),
        (offer("dearer", 10, 0.200001, bus=2), 0),
        (bid("other way", 10, 9.0, bus=2), 0),
        (offer("stranger", 10, 0.0, bus=7), 0),
    ],
)
def test_an_order_gets_no_more_than_was_agreed_and_nothing_past_its_limit(order, filled_wh):
    assert clear("agreed", [order, HONEST[1]], TERMS).filled_wh == [filled_wh, 9_000]


@given(st.sampled_from(["buy", "sell"]), st.integers(0, 20_000), st.integers(-(10**6), 10**6))
def test_no_order_that_the_seller_signs_changes_a_bill(side, wh, price_micro):
    result = clear("agreed", [Order("a", "a", side, wh, price_micro, 2), HONEST[1]], TERMS)
    rows = zip(result.orders, result.filled_wh, result.paid_micro, (-10_000, 9_000), strict=True)
    positions = [Position(x.bus, x.sign * wh, -worth(x.sign * wh, at), at, meter) for x, wh, at, meter in rows]
    statements = draw_up_statements([SlotAccount(settle_at_bus_prices(positions, 0), 0)], {}, 1, None)
    # The buyer pays 2.70 and the seller gets 2.00. The rent of 0.70 goes back as 10 to 9.
    assert [x.total for x in statements] == [0, 2_000_000 + 368_421, -2_700_000 + 331_579]


def test_the_mechanism_is_refused_without_an_agreement():
    with pytest.raises(InputError, match="needs a community's agreement"):
        clear("agreed", HONEST, Terms())
