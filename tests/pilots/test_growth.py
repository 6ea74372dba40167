"""Growth is checked by counts, which are the same in every run. `benchmarks/growth.py` has the times."""

import gc
import re
import tracemalloc

import pytest

import commonwatt
from benchmarks.reads import instructions, reads_of
from grid import spill
from pilots.costs import Costs, bills_alone
from pilots.report import charts
from pilots.simulate import prepare
from pilots.trace import Trace
from tests.pilots.lane import write_lane
from tests.pilots.results import table

# These look back over a fixed span, which neither run has filled. The last names each of the member's days.
LOOKING_BACK = ("/forecast", "/schedule", "/baselines/<event>", "/delivery", "/challenge", "/orders", "/day-orders")


def test_no_read_of_the_api_does_more_sql_after_more_days(tmp_path):
    edits = ("[1, 1, 2, 2, 3, 3, 3, 3]", "[1, 3]"), ("day = 2", "day = 2\nevery_days = 3")
    scenario, counts = write_lane(tmp_path, *edits, max_i_ka=0.27), []
    for days in (2, 5):
        commonwatt.simulate(scenario, days=days, compare=False, out=tmp_path / str(days))
        with reads_of(tmp_path / str(days)) as (community, reads):
            counts.append({rule: instructions(community, read) for rule, read in reads.items()})
    early, late = counts
    assert len(early) > 60
    # Three more days are 72 more slots, so a scan of any table by slot would add several hundred.
    grown = {rule: (n, late[rule]) for rule, n in early.items() if late[rule] > n + 150}
    assert {rule: x for rule, x in grown.items() if not rule.endswith(LOOKING_BACK)} == {}


def test_a_long_runs_charts_have_one_point_for_each_local_day(tmp_path, monkeypatch):
    monkeypatch.setattr(charts, "MOST_POINTS", 10)
    scenario = write_lane(tmp_path, ("[1, 1, 2, 2, 3, 3, 3, 3]", "[3]"))
    result = commonwatt.simulate(scenario, start="2026-03-08", compare=False, out=tmp_path / "out")
    page, short_day = result.report.read_text("utf-8"), table(result, "slots.csv")[:23]
    assert "each point covers a day" in page
    flows = page.split('"flows":')[-1]
    first_kw = re.findall(r'"x": \["2026-03-08 00:00", "2026-03-09 00:00"\], "y": \[([^,]+)', flows)[0]
    assert float(first_kw) == pytest.approx(sum(float(x["grid_kwh_market"]) for x in short_day) / 23, abs=1e-3)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(spill, "LEAST_BYTES", 1024)
    monkeypatch.setattr(spill, "PIECE_BYTES", 8192)


def test_a_street_and_its_traces_hold_under_one_float_for_each_further_member_and_slot(tmp_path, small_pieces):
    scenario = write_lane(tmp_path, ("[1, 1, 2, 2, 3, 3, 3, 3]", str([1, 2, 3] * 20)))

    def held(days):
        gc.collect()
        tracemalloc.start()
        try:
            street = prepare(scenario, days=days)[1]
            players, trace = street.start(range(60), False), Trace(street, street.slots)
            trace.net[:] = 1.0
            assert Costs.of(street, trace, bills_alone(street.rules, trace).sum()).total > 0 < len(players)
            gc.collect()
            return tracemalloc.get_traced_memory()[0]
        finally:
            tracemalloc.stop()

    _, short, long = held(1), held(7), held(28)
    assert long - short < 8 * 60 * 21 * 24  # Each home has at least four series.
