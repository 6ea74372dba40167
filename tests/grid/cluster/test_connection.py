import pickle

import numpy as np
import pytest

from grid.cluster.connection import Cluster
from grid.cluster.packing import packed
from grid.errors import InputError
from grid.feeder_files import read_feeder
from grid.powerflow import solve_flow
from tests.dask_cluster import ROOT


def test_a_feeder_that_has_been_solved_travels_and_gives_the_same_flow():
    feeder = read_feeder(ROOT / "examples/feeder.json")
    injections = np.full(feeder.node_count, 0.01 + 0j)
    flow = solve_flow(feeder, injections)
    assert np.array_equal(solve_flow(pickle.loads(packed(feeder)), injections).voltage, flow.voltage)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "http://127.0.0.1:8787", "tcp://127.0.0.1:99999", 8786])
def test_what_is_no_schedulers_address_is_refused(address):
    with pytest.raises(InputError, match="Give its address"):
        Cluster(scheduler=address)


@pytest.mark.parametrize("jobs", [0, 257, 1.5, True])
def test_a_number_of_jobs_out_of_range_is_refused(jobs):
    with pytest.raises(InputError, match="from 1 to 256"):
        Cluster(jobs)
