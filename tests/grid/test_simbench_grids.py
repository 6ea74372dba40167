import copy
import sys
from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pytest

from grid.errors import InputError
from grid.feeder_files import read_feeder
from tests.grid.networks import assert_agrees_with_pandapower, random_network, save, street

CODE = "1-LV-rural1--0-sw"


def stand_in(monkeypatch, net):
    package = SimpleNamespace(collect_all_simbench_codes=lambda: [CODE], get_simbench_net={CODE: net}.get)
    monkeypatch.setitem(sys.modules, "simbench", package)


def test_a_grid_is_read_without_its_loads_and_generators(monkeypatch):
    bare = random_network(np.random.default_rng(3), buses=5)
    net = copy.deepcopy(bare)
    pp.create_loads(net, [2, 3], 0.01)
    pp.create_sgen(net, 4, 0.02)
    stand_in(monkeypatch, net)
    feeder = read_feeder(CODE.lower())
    assert "loads (2), generators (1) and storage units (0) are left out" in feeder.warnings[0]
    assert_agrees_with_pandapower(bare, feeder)


def test_the_real_package_agrees_with_pandapower(monkeypatch):
    net = pytest.importorskip("simbench").get_simbench_net(CODE)
    stand_in(monkeypatch, net)  # loading takes seconds, so do it once
    feeder = read_feeder(CODE)
    net.load.in_service = net.sgen.in_service = False
    assert_agrees_with_pandapower(net, feeder)


@pytest.mark.parametrize("typed", ["1-LV-rural1-0-sw", "LV-rural1--0-sw", "1-LV-rural1"])
def test_a_mistyped_code_gets_a_suggestion(typed, monkeypatch):
    stand_in(monkeypatch, None)
    with pytest.raises(InputError, match=f"Did you mean '{CODE}'"):
        read_feeder(typed)


def test_without_the_package_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    with pytest.raises(InputError, match=r"pip install '\.\[simbench\]'"):
        read_feeder(CODE)


def test_a_file_named_like_a_code_is_a_file(tmp_path):
    save(street(), tmp_path).rename(tmp_path / CODE)
    assert len(read_feeder(CODE, tmp_path).buses) == 4
    with pytest.raises(InputError, match="cannot be read"):
        read_feeder(f"{CODE}.json", tmp_path)
