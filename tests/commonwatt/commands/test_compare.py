import json

import pytest

import commonwatt
from pilots.comparison import runs
from tests.pilots.lane import write_lane
from tests.pilots.results import table

CO2 = ("[rules.tariff]", "[rules.co2]\ngrid_g_per_kwh = 300\n\n[rules.tariff]")
MARKUP = ('title = "A lane"', 'title = "<b>A lane</b>"')


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compared")
    return commonwatt.compare(write_lane(folder, CO2, MARKUP), days=1, out=folder / "out")


def test_every_mechanism_is_audited_against_the_same_run_without_a_market(compared):
    summary = compared.summary
    assert list(summary["mechanisms"]) == ["uniform", "nodal", "p2p", "pool"]
    own = {name: json.loads((compared.folder / name / "summary.json").read_text()) for name in summary["mechanisms"]}
    assert summary["planner"]["cost"] == min(x["cost"]["planner"] for x in own.values())
    for name, x in summary["mechanisms"].items():
        assert compared.audits[name].findings == []
        assert (x["cost"], summary["no_market"]["cost"]) == (
            own[name]["cost"]["market"],
            own[name]["cost"]["no_market"],
        )
        possible = summary["no_market"]["cost"] - summary["planner"]["cost"]
        assert x["planner_share"] == pytest.approx(x["saving"] / possible, abs=1e-3)
    assert commonwatt.audit(compared.folder / "pool").ok


def test_peak_and_emissions_agree_with_the_table_of_slots(compared):
    grid_kwh = [float(x["grid_kwh_market"]) for x in table(compared, "nodal/slots.csv")]
    nodal = compared.summary["mechanisms"]["nodal"]
    assert (nodal["peak_import_kw"], nodal["peak_export_kw"]) == pytest.approx(
        (max(grid_kwh), -min(grid_kwh)), abs=1e-3
    )
    assert nodal["co2_kg"] == pytest.approx(0.3 * sum(x for x in grid_kwh if x > 0), abs=1e-3)


def test_the_spread_of_gains_agrees_with_the_table_of_members(compared):
    rows = table(compared, "gains.csv")
    for name, x in compared.summary["mechanisms"].items():
        gains, spread = {row["member"]: float(row[f"gain_{name}"]) for row in rows}, x["gains"]
        assert {y["member"] for y in spread["worse_off"]} == {who for who, gain in gains.items() if gain < -0.005}
        by_kind = sum(y["members"] * y["mean"] for y in spread["by_kind"].values())
        assert by_kind == pytest.approx(sum(gains.values()), abs=2e-3)


def test_each_deal_of_the_p2p_run_is_listed_between_two_members(compared):
    deals, members = table(compared, "p2p/deals.csv"), {x["member"] for x in table(compared, "gains.csv")}
    assert deals
    assert all({x["seller"], x["buyer"]} <= members and float(x["energy_kwh"]) > 0 for x in deals)
    assert not (compared.folder / "pool/deals.csv").exists()


def test_a_title_stays_text_in_the_report(compared):
    assert "<h1>&lt;b&gt;A lane&lt;/b&gt;</h1>" in compared.report.read_text("utf-8")


def test_several_processes_give_the_same_figures_and_replace_an_earlier_comparison(cli, compared, tmp_path):
    (tmp_path / "out/nodal").mkdir(parents=True)
    (tmp_path / "out/nodal/report.html").touch()
    (tmp_path / "out/summary.json").write_text(json.dumps(compared.summary))
    arguments = "compare", write_lane(tmp_path, CO2), "--days", 1, "--mechanism", "uniform,pool", "--out", "out"
    assert "pass --replace" in cli(*arguments).err
    result = json.loads(cli(*arguments, "--no-planner", "--jobs", 2, "--replace", "--json").out)
    assert result["planner"] is None
    assert result["mechanisms"] == {
        name: compared.summary["mechanisms"][name] | {"planner_share": None} for name in ("uniform", "pool")
    }
    assert sorted(x.name for x in (tmp_path / "out").iterdir() if x.is_dir()) == ["pool", "uniform"]


def test_a_run_that_fails_leaves_no_folder(tmp_path, monkeypatch):
    def failing(*_, **__):
        raise commonwatt.SolverError("no plan")

    monkeypatch.setattr(runs, "run_pilot", failing)
    with pytest.raises(commonwatt.SolverError):
        commonwatt.compare(write_lane(tmp_path), out=tmp_path / "new/out")
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("flags", "message"), [(("--mechanism", "pol"), "pool"), (("--jobs", 0), "--jobs"), (("--days", 0), "--days")]
)
def test_a_bad_flag_is_named(cli, tmp_path, flags, message):
    result = cli("compare", write_lane(tmp_path), *flags)
    assert (result.status, message in result.err) == (2, True)
