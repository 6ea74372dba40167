import multiprocessing.dummy

from benchmarks import gate


def test_orders_sent_across_a_gate_each_land_on_one_side_of_it():
    parts, faults = gate.measure(members=8, seconds=1, connections=4, workers=multiprocessing.dummy)
    assert faults == []
    assert [x.status for x in parts["orders, at once"]] == [200] * 8
