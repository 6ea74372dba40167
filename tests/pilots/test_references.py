from dataclasses import replace

import numpy as np
import pytest

from ems.control import Operation
from ems.home import schedule_home
from ems.home_series import HomeSeries
from grid.progress import silently
from pilots.costs import Costs, retail_bills
from pilots.curtailment import carried, hold_limits
from pilots.no_market import run_without_market
from pilots.planner import run_planner
from pilots.population import populate
from pilots.scenario import read_scenario
from tests.grid.networks import run_pandapower, save
from tests.grid.networks import street as cable
from tests.pilots.lane import write_lane


def street_of(path):
    return populate(read_scenario(path), path)


def exporting(kwh):
    return Operation(0, 0, kwh, 0, 0, 0)


def test_curtailment_cuts_exporters_pro_rata_down_to_the_limit_that_pandapower_sees(tmp_path):
    street = street_of(write_lane(tmp_path))
    wanted = [exporting(20), exporting(10), exporting(10), Operation(1, 0, 0, 0, 0, 0), *[exporting(0)] * 4]
    operations, flow, _ = carried(street, wanted)
    kept, _ = hold_limits(street, operations, flow)
    assert not street.network.holds(flow)
    assert kept[0].pv_kwh / 20 == pytest.approx(kept[2].pv_kwh / 10)
    assert kept[3] == wanted[3]
    kvar = np.tan(np.arccos(0.95))
    injections = [(home.bus, -x.net_kwh - 1j * kvar * x.load_kwh) for home, x in zip(street.members, kept, strict=True)]
    net = run_pandapower(cable(buses=4, length_km=0.3, max_i_ka=0.04), injections)
    assert net.res_line.loading_percent.max() == pytest.approx(100, abs=0.05)


def test_demand_that_would_collapse_the_voltage_is_shed_until_the_limits_hold(tmp_path):
    street = street_of(write_lane(tmp_path))
    operations, flow, collapsed = carried(street, [Operation(500, 0, 0, 0, 0, 0)] * 8)
    kept, flow = hold_limits(street, operations, flow)
    assert collapsed
    assert street.network.holds(flow)
    assert all(x.load_kwh > 0 and x.load_kwh + x.shed_kwh == pytest.approx(500) for x in kept)


def test_the_planner_reaches_the_exact_optimum_of_one_home_at_the_grid_connection(tmp_path):
    edits = ("[1, 1, 2, 2, 3, 3, 3, 3]", "[0]"), ("share = 0.4", "share = 1.0"), ("share = 0.5", "share = 0.0")
    path = write_lane(tmp_path, *edits, ("export_price = 0.08", "export_price = 0.0"), ("0.21", "0.0"))
    save(cable(buses=2, resistive=True), tmp_path)
    street = street_of(path)
    players = street.start([3], False)
    trace, _ = run_planner(street, players, run_without_market(street, players, silently), [], silently)

    home = street.members[0]
    rows, none = home.span.rows(street.slots), np.zeros(len(street.slots))
    series = HomeSeries(
        street.slots, 1.0, home.load_kw[rows], home.pv_kw[rows], *street.rules.prices(street.slots), none
    )
    exact = schedule_home(series, replace(home.battery, final_share=0))
    bill = float(retail_bills(street.rules, street.slots, trace.grid))
    assert Costs.of(street, trace, bill).total == pytest.approx(exact.cost, abs=1e-3)
    assert exact.cost > 0.1


def test_the_planner_holds_a_congested_lane_to_its_limits_for_less_than_curtailment_does(tmp_path):
    street = street_of(write_lane(tmp_path))
    players = street.start(range(3, 11), True)
    alone = run_without_market(street, players, silently)
    planned, _ = run_planner(street, players, alone, [], silently)
    assert alone.broken.any()
    assert all(street.network.holds(street.flow(*step)) for step in zip(planned.net, planned.load, strict=True))
    assert planned.by_slot("curtailed").sum() < alone.by_slot("curtailed").sum()
    assert planned.by_slot("lost").sum() == pytest.approx(0, abs=1e-3)
