import json

import pytest

import commonwatt
from grid.errors import InputError, SolverError
from market.mechanisms import MECHANISMS
from tests.pilots.lane import write_lane
from tests.pilots.results import assert_sound, table


@pytest.fixture(scope="module")
def lane(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lane")
    return commonwatt.simulate(write_lane(folder), out=folder / "out")


def test_the_first_two_days_of_brooklyn_hold_congestion_and_a_paid_event(tmp_path):
    result = commonwatt.simulate("brooklyn", days=2, out=tmp_path)
    assert_sound(result)
    summary = result.summary
    assert (summary["members"], summary["slots"], summary["dr"]["events"]) == (118, 192, 1)
    assert summary["congested_slots"] > 0
    assert summary["violations"]["no_market"] > summary["violations"]["metered"]
    assert summary["dr"]["delivered_kwh"] > 0 < summary["dr"]["paid"]
    assert summary["ledger"]["blocks"] > summary["slots"]


def test_a_congested_lane_clears_within_its_limits_and_between_its_references(lane):
    assert_sound(lane)
    assert lane.summary["congested_slots"] > 0 < lane.summary["violations"]["no_market"]


def test_the_members_and_the_operator_gain_exactly_what_the_community_saves(lane):
    fees = sum(float(row["total"]) for row in table(lane, "statements.csv") if row["party"] == "operator")
    gains = sum(float(row["gain"]) for row in table(lane, "members.csv"))
    assert gains + fees == pytest.approx(lane.summary["cost"]["no_market"] - lane.summary["cost"]["market"], abs=1e-3)


def test_the_utility_is_paid_the_tariff_on_the_flow_at_the_grid_connection(lane):
    bill = sum(
        (kwh := float(row["grid_kwh_market"])) * float(row["import_price" if kwh > 0 else "export_price"])
        for row in table(lane, "slots.csv")
    )
    assert lane.summary["cost_parts"]["market"]["utility_bill"] == pytest.approx(bill, abs=48 * 0.0005 * 0.35)


def test_the_same_seed_gives_the_same_figures_and_another_seed_others(lane, tmp_path):
    again = commonwatt.simulate(write_lane(tmp_path), out=tmp_path / "again")
    other = commonwatt.simulate(write_lane(tmp_path), out=tmp_path / "other", seed=2, days=1, compare=False)
    assert again.summary == lane.summary
    assert table(again, "statements.csv") == table(lane, "statements.csv")
    assert [x["pv_peak_kw"] for x in table(other, "members.csv")] != [
        x["pv_peak_kw"] for x in table(lane, "members.csv")
    ]
    assert other.summary["cost"]["no_market"] is other.summary["violations"]["no_market"] is None


@pytest.mark.parametrize(("start", "hours"), [("2026-03-07", 24 + 23), ("2026-10-31", 24 + 25)])
def test_the_books_sum_to_zero_when_the_clocks_change(tmp_path, start, hours):
    result = commonwatt.simulate(write_lane(tmp_path), start=start, out=tmp_path / "out")
    assert result.summary["slots"] == result.audit.slots_checked == hours
    assert_sound(result)


def test_perfect_forecasts_leave_nothing_for_the_meters_to_add(tmp_path):
    result = commonwatt.simulate(write_lane(tmp_path), forecast="perfect", out=tmp_path / "out")
    assert_sound(result)
    assert result.summary["violations"]["metered"] == 0
    assert max(abs(float(row["deviations"])) for row in table(result, "statements.csv")) < 0.005


def test_the_uniform_auction_gives_every_bus_one_price(tmp_path):
    result = commonwatt.simulate(write_lane(tmp_path), mechanism="uniform", out=tmp_path / "out")
    assert_sound(result)
    assert all(row["lowest_bus_price"] == row["highest_bus_price"] for row in table(result, "slots.csv"))


def test_a_feeder_too_weak_for_the_evening_sheds_load_in_every_run(tmp_path):
    result = commonwatt.simulate(write_lane(tmp_path, ("[5000, 9000]", "20000"), max_i_ka=0.015), out=tmp_path / "out")
    assert result.audit.ok
    assert result.summary["violations"]["cleared"] == 0
    assert all(parts["lost_load"] > 0 for parts in result.summary["cost_parts"].values())


def test_slots_that_cannot_be_cleared_fall_back_to_the_tariff_and_say_so(tmp_path, monkeypatch):
    def failing(orders, terms):
        raise SolverError("the solver gave up.")

    monkeypatch.setitem(MECHANISMS, "nodal", failing)
    result = commonwatt.simulate(write_lane(tmp_path, max_i_ka=0.27), days=1, out=tmp_path / "out")
    assert result.audit.ok
    assert result.summary["fallback_slots"] == 24
    assert {row["fallback"] for row in table(result, "slots.csv")} == {"the solver gave up."}
    assert "24 slots could not be cleared" in result.report.read_text("utf-8")


def test_a_scenarios_text_stays_text_in_the_report_and_the_tables(tmp_path):
    edits = ('"A lane"', '"</title><script>alert(1)</script>"'), ('"Home"', '"=1+1</script><img src=x>"')
    result = commonwatt.simulate(write_lane(tmp_path, *edits), days=1, out=tmp_path / "out")
    page = result.report.read_text("utf-8")
    assert "<script>alert(1)" not in page
    assert "<img src=x>" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert table(result, "members.csv")[0]["member"] == "'=1+1</script><img src=x> 1"


def test_the_report_loads_nothing_from_elsewhere_and_states_the_saving(lane):
    page = lane.report.read_text("utf-8")
    own = page[: page.index("<script>")]
    assert "src=" not in own
    assert "http" not in own
    assert f"{lane.summary['cost']['no_market'] - lane.summary['cost']['market']:.2f} USD" in own
    assert json.loads((lane.folder / "summary.json").read_text()) == lane.summary


def test_an_earlier_simulation_is_replaced_only_when_asked(tmp_path):
    options = {"days": 1, "compare": False, "out": tmp_path}
    scenario = write_lane(tmp_path)
    first = commonwatt.simulate(scenario, **options)
    with pytest.raises(InputError, match=r"already holds a community.*--replace"):
        commonwatt.simulate(scenario, **options)
    assert commonwatt.audit(tmp_path).head_hash == first.audit.head_hash
    (tmp_path / "receipts" / "mine.txt").write_text("kept")
    second = commonwatt.simulate(scenario, **options, start="2026-06-01", replace=True)
    assert commonwatt.audit(tmp_path).head_hash == second.audit.head_hash != first.audit.head_hash
    assert {path.name for path in (tmp_path / "receipts").iterdir()} == {"2026-06-01.csv", "mine.txt"}
    assert scenario.exists()


@pytest.mark.parametrize("name", ["community.sqlite", "members.csv"])
def test_what_no_simulation_wrote_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(InputError, match="no simulation's summary"):
        commonwatt.simulate(write_lane(tmp_path), out=tmp_path, replace=True)
    assert (tmp_path / name).read_text() == "precious"


def test_an_interrupted_run_leaves_nothing_behind(tmp_path):
    def interrupting(steps, title):
        yield from steps[:3]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        commonwatt.simulate(write_lane(tmp_path), out=tmp_path / "out", progress=interrupting)
    assert not (tmp_path / "out").exists()
