import ast
from pathlib import Path

import pytest

import commonwatt
from commonwatt import InputError, Order

BID, OFFER = Order.of("a", "Ada", "buy", 2, 0.40), Order.of("b", "Bo", "sell", 1, 0.10)


def test_every_public_name_loads_is_documented_and_is_known_to_type_checkers():
    tree = ast.parse(Path(commonwatt.__file__).read_text())
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(commonwatt.__all__) <= set(dir(commonwatt))
    for name in commonwatt.__all__:
        assert getattr(commonwatt, name).__name__ == name
        assert getattr(commonwatt, name).__doc__


def test_an_unknown_name_is_an_attribute_error():
    assert not hasattr(commonwatt, "claer")


def test_orders_made_in_python_clear_against_the_grid():
    result = commonwatt.clear(iter([BID, OFFER]), import_price=0.30)
    assert [(fill.id, fill.energy_kwh, fill.price) for fill in result.fills] == [("a", 2, 0.30), ("b", 1, 0.30)]
    assert (result.grid_kwh, result.welfare, result.bus_prices) == (1, pytest.approx(0.40), {})


@pytest.mark.parametrize("kind", [str, Path])
def test_a_feeder_makes_nodal_prices_the_default(kind, examples):
    orders = commonwatt.read_orders(kind(examples / "orders.csv"))
    terms = {
        "feeder": commonwatt.read_feeder(kind(examples / "feeder.json")),
        "import_price": 0.3,
        "export_price": 0.08,
    }
    nodal, uniform = commonwatt.clear(orders, **terms), commonwatt.clear(orders, mechanism="uniform", **terms)
    assert list(nodal.bus_prices) == [0, 1, 2, 3, 4]
    assert nodal.bus_prices[4] < nodal.bus_prices[0] == 0.08
    assert set(uniform.bus_prices.values()) == {0.08}


@pytest.mark.parametrize(
    ("orders", "options", "message"),
    [
        ([BID, BID], {}, "'a' appears twice"),
        ([Order("a", "Ada", "buy", 1.5, 0.2)], {}, r"Use Order.of\(\)"),
        ([Order("a", "Ada", "bid", 1, 1)], {}, "order 'a': side is 'bid'"),
        ("orders.csv", {}, "read_orders"),
        ([BID], {"feeder": "feeder.json"}, "read_feeder"),
        ([BID], {"mechanism": ""}, "unknown mechanism"),
    ],
)
def test_a_wrong_argument_is_refused_with_the_fix(orders, options, message):
    with pytest.raises(InputError, match=message):
        commonwatt.clear(orders, **options)


def test_a_battery_of_no_size_is_no_battery(examples):
    home = str(examples / "home.csv")
    assert commonwatt.schedule(home, battery_kwh=0, battery_kw=5).to_dict() == commonwatt.schedule(home).to_dict()
