import pytest

from grid.errors import InputError
from market.orders import Order, read_orders


def read(tmp_path, *rows, header="id,participant,side,energy_kwh,price,bus,power_factor"):
    (tmp_path / "orders.csv").write_text("\n".join([header, *rows]))
    return read_orders(tmp_path / "orders.csv")


def test_orders_are_read_into_whole_wh_and_millionths(tmp_path):
    assert read(tmp_path, "007,Ada,BUY,0.3,0.35,4.0,0.95", "b,Bo,sell,1.0006,-0.02,,") == [
        Order("007", "Ada", "buy", 300, 350_000, 4, 0.95),
        Order("b", "Bo", "sell", 1001, -20_000, None, 1.0),
    ]


def test_bus_and_power_factor_are_optional_and_the_columns_may_come_in_any_order(tmp_path):
    orders = read(tmp_path, "0.2,1,sell,Ada,a", header="price,energy_kwh,side,participant,id")
    assert orders == [Order("a", "Ada", "sell", 1000, 200_000)]


def test_a_header_alone_is_an_empty_book(tmp_path):
    assert read(tmp_path) == []


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",Bo,buy,1,0.2", "id is empty"),
        ("a,Bo,buy,1,0.2", "id 'a' is already used on line 2"),
        ("b,Bo,bid,1,0.2", "side is 'bid'. Write buy or sell"),
        ("b,Bo,buy,-1,0.2", "energy_kwh is -1.*the side gives the direction"),
        ("b,Bo,buy,lots,0.2", "energy_kwh is 'lots', which is not a number"),
        ("b,Bo,buy,1,nan", "price is 'nan', which is not a number"),
        ("b,Bo,buy,1,1e9", "price is 1e"),
        ("b,Bo,buy,1,0.2,1.5", "bus is 1.5"),
        ("b,Bo,buy,1,0.2,1,95", "power_factor is 95"),
    ],
)
def test_a_bad_order_is_refused_with_its_line(row, message, tmp_path):
    with pytest.raises(InputError, match=f"orders.csv, line 3: {message}"):
        read(tmp_path, "a,Ada,buy,1,0.2", row)


@pytest.mark.parametrize(("side", "kva"), [("buy", -1 - 0.75j), ("sell", 1 + 0.75j)])
def test_a_buy_draws_reactive_power_and_a_sell_supplies_it(side, kva):
    assert Order.of("a", "Ada", side, 1, 0.2, power_factor=0.8).injection_kva_per_kw == pytest.approx(kva)
