import numpy as np
import pandapower.topology
import pytest

from grid.outage import without_branches
from tests.grid.networks import assert_agrees_with_pandapower, feeder_of, random_network


@pytest.mark.parametrize(("loops", "line", "cuts_off"), [(0, 4, True), (4, 0, False)])
def test_an_outage_flows_as_pandapower_has_it_with_the_line_out_of_service(tmp_path, loops, line, cuts_off):
    net = random_network(np.random.default_rng(3), loops=loops)
    feeder = without_branches(feeder_of(net, tmp_path), [f"line {line}"])
    net.line.loc[line, "in_service"] = False
    assert set(feeder.cut_off_buses) == pandapower.topology.unsupplied_buses(net)
    assert bool(feeder.cut_off_buses) == cuts_off
    assert_agrees_with_pandapower(net, feeder)
