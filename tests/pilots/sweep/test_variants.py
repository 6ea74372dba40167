import numpy as np
import pytest

from grid.errors import InputError
from pilots.sweep.axes import checked_axes
from pilots.sweep.variants import Base
from tests.dask_cluster import ROOT

SIX, FLAT = ROOT / "examples/six-homes.toml", str(ROOT / "examples/flat-tariff.toml")


def prices(base, **variant):
    street = base.prepare(variant)[1]
    return [sorted(set(x.tolist())) for x in street.rules.prices(street.slots)]


def test_a_higher_share_adds_owners_and_leaves_the_loads():
    base = Base.read(SIX, ())
    few, many = (base.prepare({"pv_share": x, "battery_share": x / 2})[1].members for x in (1 / 3, 2 / 3))
    owners = [{x.name for x in members if x.pv_peak_kw} for members in (few, many)]
    assert [len(x) for x in owners] == [2, 4]
    assert owners[0] < owners[1]
    assert {x.name for x in many if x.battery} == owners[0]
    assert all(np.array_equal(x.load_kw, y.load_kw) for x, y in zip(few, many, strict=True))


def test_a_price_leaves_the_periods_and_a_tariff_replaces_them():
    base = Base.read(SIX, ["own", FLAT])
    assert prices(base, import_price=0.1) == [[0.1, 0.35], [0.08]]
    assert prices(base, tariff="flat-tariff", export_price=0.0) == [[0.25], [0.0]]
    assert prices(base, tariff="flat-tariff") == [[0.25], [0.05]]
    assert prices(base, tariff="own") == [[0.21, 0.35], [0.08]]


def test_a_price_file_refuses_a_price_and_gives_way_to_a_tariff(tmp_path):
    rows = "".join(f"2026-05-13T{hour:02}:00+02:00,0.5\n" for hour in range(24))
    (tmp_path / "prices.csv").write_text(f"time,price per kWh\n{rows}")
    (tmp_path / "six.toml").write_text(SIX.read_text() + '[prices]\nfile = "prices.csv"\nimport = {}\n')
    base = Base.read(tmp_path / "six.toml", [FLAT])
    assert prices(base, export_price=0.01) == [[0.5], [0.01]]
    assert prices(base, tariff="flat-tariff") == [[0.25], [0.05]]
    with pytest.raises(InputError, match="--import-price: each slot has its own"):
        base.prepare({"import_price": 0.3})


def test_an_axis_that_would_change_nothing_is_refused(tmp_path):
    (tmp_path / "six.toml").write_text(SIX.read_text().partition("battery =")[0])
    with pytest.raises(InputError, match=r"--battery-share: no group .* has a battery table"):
        Base.read(tmp_path / "six.toml", ()).prepare({"battery_share": 0.5})
    with pytest.raises(InputError, match=r"--export-price: .* is an island"):
        Base.read("ouessant", ()).prepare({"export_price": 0.1})


def test_values_from_numpy_become_plain_and_count_once():
    axes = checked_axes({"seed": np.array([2, 2, 1]), "pv_share": np.linspace(0, 1, 3), "mechanism": "pool"})
    assert repr(axes) == "{'mechanism': ['pool'], 'pv_share': [0.0, 0.5, 1.0], 'seed': [2, 1]}"
