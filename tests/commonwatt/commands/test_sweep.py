"""Real runs are in tests/commonwatt/test_on_dask.py and docs/sweep.md. Here a run only notes its seed, or fails."""

import csv
import json
from pathlib import Path

import pytest

from commonwatt import SolverError
from grid.cluster.connection import ClusterError
from pilots.sweep import runs, sweep
from pilots.sweep.variants import Base

SIX = "sweep", "examples/six-homes.toml", "--jobs", 1, "--out", "out"


@pytest.fixture
def seeds(monkeypatch):
    """By seed, what its run raises. Those that ran are added with None."""
    fates = {}

    def run(prepared, _):
        if error := fates.setdefault(seed := prepared[0].seed, None):
            raise error
        return dict.fromkeys(runs.FIGURES, seed) | {"failure": None}

    monkeypatch.setattr(runs, "run_variant", run)
    return fates


@pytest.fixture
def unchecked(monkeypatch):
    monkeypatch.setattr(Base, "check", lambda *_: [])


def written():
    with Path("out/sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_run_that_fails_is_named_and_the_others_are_kept(cli, seeds, unchecked):
    seeds |= {2: SolverError("<b>no plan</b>"), 3: ZeroDivisionError("oops")}
    result = cli(*SIX, "--seed", "1-3,7")
    assert result.status == 1
    assert "the run with seed 2 failed: <b>no plan</b>" in result.err
    assert "2 of 4 FAILED" in result.out
    assert [(x["seed"], x["cost"], x["failure"]) for x in written()] == [
        ("1", "1", ""),
        ("2", "", "<b>no plan</b>"),
        ("3", "", "ZeroDivisionError: oops"),
        ("7", "7", ""),
    ]
    page = Path("out/report.html").read_text("utf-8")
    assert "seed 2</b>: &lt;b&gt;no plan" in page
    assert "<td>4.00</td><td>4.00</td><td>1.00 to 7.00</td>" in page


def test_an_earlier_sweep_is_replaced_only_when_asked_and_only_by_results(cli, seeds, unchecked):
    seeds[2] = SolverError("no plan")
    assert cli(*SIX, "--seed", 1).status == 0
    assert "pass --replace" in cli(*SIX, "--seed", 3).err
    assert "no run finished. With seed 2: no plan" in cli(*SIX, "--seed", 2, "--replace").err
    assert [x["seed"] for x in written()] == ["1"]
    assert json.loads(cli(*SIX, "--seed", 3, "--replace", "--json").out)["axes"] == {"seed": [3]}


def test_ctrl_c_keeps_the_finished_runs(cli, seeds, unchecked):
    seeds[2] = KeyboardInterrupt()
    assert cli(*SIX, "--seed", "1-3").status == 130
    assert [x["failure"] for x in written()] == ["", *["not run: the sweep was stopped."] * 2]


def test_a_lost_scheduler_keeps_the_finished_runs(cli, seeds, unchecked, monkeypatch):
    def one_and_lost(*arguments):
        yield next(runs.run_variants(*arguments))
        raise ClusterError("it was lost.")

    monkeypatch.setattr(sweep, "run_variants", one_and_lost)
    assert cli(*SIX, "--seed", "1,2").status == 1
    assert [x["failure"] for x in written()] == ["", "not run: it was lost."]


def test_a_tariffs_name_stays_text_in_the_table(cli, examples, seeds, unchecked):
    (examples / "flat-tariff.toml").rename("=1,2.toml")
    cli(*SIX, "--tariff", "=1,2.toml")
    assert written()[0]["tariff"] == "'=1,2"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "nothing to vary"),
        (("--seed", "1-501", "--pv-share", "0,1"), "1,002 runs, and a sweep has at most 1,000"),
        (("--seed", "0-999999999999"), "at most 1,000"),
        (("--seed", "5-1"), "--seed has '5-1'"),
        (("--pv-share", "0.5,50"), "--pv-share has 50.0. Give a share from 0 to 1"),
        (("--export-price", "nan"), "--export-price has 'nan'"),
        (("--mechanism", "uniform,pol"), "Did you mean 'pool'"),
        (("--import-price", "0.2,900"), "import_price 900.0: "),
        (("--tariff", "own,missing.toml"), "missing.toml: cannot be read"),
        (("--tariff", "own,own.toml"), "two are called 'own'"),
        (("--tariff", "examples/site.toml"), "unknown key"),
        (("--seed", 1, "--scheduler", "tcp://127.0.0.1:8786"), "Give only one"),
    ],
)
def test_bad_input_is_named_before_anything_runs(cli, seeds, flags, message):
    result = cli(*SIX, *flags)
    assert (result.status, seeds, Path("out").exists()) == (2, {}, False)
    assert message in result.err


def test_what_only_founding_a_community_finds_is_also_named_before_anything_runs(cli, examples, seeds):
    with (examples / "six-homes.toml").open("a") as file:
        file.write("\n[rules.conduct.members]\nNobody = {}\n")
    result = cli(*SIX, "--seed", "1,2")
    assert (result.status, seeds) == (2, {})
    assert "no member is called 'Nobody'" in result.err
