import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid.units import worth
from market.clearing import Terms
from market.settlement import Position, draw_up_statements, settle_at_retail, settle_on_island, settle_slot

TERMS = Terms(import_micro=300_000, export_micro=100_000)
OPERATOR, UTILITY = 0, 1


def position(account, cleared_wh, metered_wh, price=200_000):
    return Position(account, cleared_wh, -worth(cleared_wh, price), price, metered_wh)


def deviations(slot):
    return [charge.deviation for charge in slot.charges]


def test_deviations_that_cancel_settle_between_members_at_the_bus_price():
    slot = settle_slot([position(2, 1000, 1500), position(3, -1000, -1500)], 0, 0, TERMS, fee_micro=0)
    assert (deviations(slot), slot.utility) == ([-100_000, 100_000], 0)


def test_the_rest_is_billed_at_the_import_price_to_those_who_caused_it():
    slot = settle_slot([position(2, 0, 3000), position(3, 0, 1000), position(4, 0, -2000)], 0, 2000, TERMS, 0)
    assert deviations(slot) == [-(300_000 + 450_000), -(100_000 + 150_000), 400_000]
    assert slot.utility == 600_000


def test_an_unplanned_surplus_earns_only_the_export_price():
    slot = settle_slot([position(2, 1000, 1000), position(3, -1000, -3000)], 0, -2000, TERMS, 0)
    assert (deviations(slot), slot.utility) == ([0, 200_000], -200_000)


def test_deviating_behind_a_congested_line_never_beats_trading():
    slot = settle_slot([position(2, 1000, 2000, price=900_000)], 1000, 2000, TERMS, 0)
    assert deviations(slot) == [-900_000]


def test_a_missing_reading_is_estimated_as_the_cleared_position_and_marked():
    slot = settle_slot([position(2, 2000, None)], 2000, None, TERMS, fee_micro=10_000)
    (charge,) = slot.charges
    assert (charge.metered_wh, charge.estimated, charge.deviation, charge.fee) == (2000, True, 0, -20_000)
    assert slot.utility == 600_000


def test_a_slot_without_a_market_is_billed_at_the_tariff():
    slot = settle_at_retail([position(2, 0, 2000), position(3, 0, -1000)], TERMS)
    assert [(charge.energy, charge.fee) for charge in slot.charges] == [(-600_000, 0), (100_000, 0)]
    assert slot.utility == 500_000


def test_statements_refund_the_surplus_by_volume_and_charge_incentives_to_the_utility():
    positions = [position(2, 3000, 3000, price=400_000), position(3, -1000, -1000, price=200_000)]
    slot = settle_slot(positions, 2000, 2000, TERMS, fee_micro=10_000)
    operator, utility, buyer, seller = draw_up_statements([slot], {3: 50_000}, OPERATOR, UTILITY)
    assert (buyer.import_wh, buyer.energy, buyer.fees, buyer.refund) == (3000, -1_200_000, -30_000, 300_000)
    assert (seller.export_wh, seller.energy, seller.fees, seller.refund) == (1000, 200_000, -10_000, 100_000)
    assert (seller.total, seller.net) == (340_000, 290_000)
    assert (operator.total, operator.net) == (40_000, 90_000)
    assert utility.total == utility.net == 550_000


energies, prices = st.integers(-20_000, 20_000), st.integers(-500_000, 3_000_000)
positions = st.lists(
    st.builds(position, st.integers(2, 8), energies, st.none() | energies, prices), unique_by=lambda x: x.account
)
terms = st.builds(Terms, prices, prices)
slots = st.builds(settle_at_retail, positions, terms) | st.builds(
    settle_slot, positions, energies, st.none() | energies, terms, st.integers(0, 50_000)
)


@given(st.lists(slots, max_size=5), st.dictionaries(st.integers(2, 10), st.integers(0, 10**7)))
def test_the_books_sum_to_zero(slots, incentives):
    statements = draw_up_statements(slots, incentives, OPERATOR, UTILITY)
    assert sum(statement.total for statement in statements) == 0
    assert sum(statement.net for statement in statements) == 0


@given(positions, energies, terms)
def test_no_deviation_is_settled_better_than_at_the_bus_price(positions, grid_wh, terms):
    for each, charge in zip(positions, settle_slot(positions, grid_wh, None, terms, 0).charges, strict=True):
        exact = -(charge.metered_wh - each.cleared_wh) * each.bus_price_micro / 1000
        assert charge.deviation < exact + 2  # two products, each rounded to a millionth


FALLBACK = Terms(500_000, 500_000)


@pytest.mark.parametrize(
    ("price_micro", "home_wh", "former_wh", "amounts"),
    [
        (0, 1000, -1020, [-500_000, 510_000]),
        (3_000_000, 1000, -1020, [-3_000_000, 3_060_000]),
        (0, -1000, 1020, [0, 0]),
        (3_000_000, -1000, 1020, [500_000, -510_000]),
    ],
)
def test_the_grid_former_gets_the_better_of_two_prices_and_who_caused_it_the_worse(
    price_micro, home_wh, former_wh, amounts
):
    positions = [Position(2, 0, 0, price_micro, former_wh), Position(3, 0, 0, price_micro, home_wh)]
    assert [x.deviation for x in settle_on_island(positions, 2, 0, FALLBACK, 0)] == amounts


def test_deviations_that_cancel_on_an_island_settle_at_the_bus_price():
    positions = [Position(2, 0, 0, 100_000, 0), Position(3, 0, 0, 100_000, 700), Position(4, 0, 0, 100_000, -700)]
    assert [x.deviation for x in settle_on_island(positions, 2, 0, FALLBACK, 0)] == [-70_000, 70_000, 0]


def test_an_island_shares_the_cost_of_its_losses_by_the_energy_through_each_meter():
    slot = settle_at_retail([Position(2, 0, 0, 0, -1100), Position(3, 0, 0, 0, 900)], FALLBACK)
    statements = draw_up_statements([slot], {}, 1, None)
    assert [(x.energy, x.refund) for x in statements] == [(0, 0), (550_000, -55_000), (-450_000, -45_000)]
