import inspect
import json
from datetime import datetime

import pytest

import commonwatt
from commonwatt.commands import meters
from grid.meters.options import ReadOptions
from tests.shared_cases import SHARED

SAMPLES = SHARED / "data/meters"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text()) if SAMPLES.exists() else {}
FIGURES = ("intervals", "interval_minutes", "first_start", "import_kwh", "export_kwh", "missing_intervals")
TWO_DAYS = f"200,=HOME,E1,1,E1,,S1,kWh,30,\n300,20240601,{'0.5,' * 48}A\n300,20240603,{'0.25,' * 48}S14\n"


@pytest.fixture
def inspected(cli):
    def run(*arguments):
        result = cli("meters", "inspect", *arguments, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    return run


@pytest.fixture
def download(tmp_path):
    (tmp_path / "download.csv").write_text(TWO_DAYS)
    return tmp_path / "download.csv"


def figures(meter):
    return {key: meter[key] for key in FIGURES}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_real_export_and_its_clean_copy_give_the_expected_figures(name, inspected):
    wanted = list(EXPECTED[name].get("per_nmi", {"": EXPECTED[name]}).values())
    runs = [
        inspected(SAMPLES / name, "--timezone", wanted[0]["timezone"], "--out", "clean.csv"),
        inspected("clean.csv"),
    ]
    if name.startswith(("espi", "nem12", "enedis")):
        runs.append(inspected(SAMPLES / name))
    for run in runs:
        for meter, expected in zip(run["meters"], wanted, strict=True):
            assert figures(meter) == pytest.approx(figures(expected), abs=1e-6)


def test_the_json_has_the_figures_the_format_and_the_warnings(download, inspected):
    result = inspected(download)
    meter = result["meters"][0]
    assert list(figures(meter).values()) == [96, 30, "2024-06-01T00:00:00+10:00", 36, None, 48]
    assert (result["format"], meter["id"], meter["estimated_intervals"]) == ("nem12", "=HOME", 48)
    assert [warning["check"] for warning in meter["warnings"]] == ["gap", "estimated"]
    assert "The import of =HOME is E1." in result["how"]


def test_the_summary_has_the_totals_and_warnings_go_to_standard_error(download, cli):
    result = cli("meters", "inspect", download)
    assert (result.status, "36.000 kWh" in result.out, "market time" in result.out) == (0, True, True)
    assert "warning: " in result.err
    assert "import lacks 48 intervals" in result.err


def test_the_clean_copy_keeps_the_id_the_gaps_and_the_estimates(download, inspected):
    assert inspected(download, "--out", "new/clean.csv")["meters"] == inspected("new/clean.csv")["meters"]


def test_the_clean_copy_never_replaces_its_source(download, cli):
    assert cli("meters", "inspect", download, "--out", download).status == 2
    assert download.read_text() == TWO_DAYS


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: cannot be read"),
        (["examples"], "examples: not a file"),
        (["download.csv", "--timezone", "Europe/Viena"], "Europe/Vienna"),
        (["download.csv", "--stamps", "middle"], "'start' or 'end'"),
    ],
)
def test_bad_input_is_named(download, cli, arguments, message):
    result = cli("meters", "inspect", *arguments, "--json")
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_every_option_is_a_flag_and_a_keyword():
    for function in (meters.run, commonwatt.read_meters):
        assert set(ReadOptions.model_fields) <= set(inspect.signature(function).parameters)


def test_the_api_gives_what_the_command_prints(download, inspected):
    result = commonwatt.read_meters(str(download), timezone="UTC")
    assert result.meters[0].first_start == datetime.fromisoformat("2024-05-31T14:00Z")
    assert result.to_dict() == inspected(download, "--timezone", "UTC")
