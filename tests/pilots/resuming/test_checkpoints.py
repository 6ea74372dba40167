"""A kill is played by copying the output folder in mid-run, which gives the files just as a kill would leave them."""

import json
import os
import pickle
import shutil
import sys
from zipfile import ZipFile

import pytest

import commonwatt
from grid import spill
from grid.errors import InputError
from pilots.resuming import checkpoints, folder
from tests.pilots.lane import write_lane

SMALL = (("[1, 1, 2, 2, 3, 3, 3, 3]", "[1, 3]"),)
DEVICES = """
ev = { share = 0.5, capacity_kwh = 60, power_kw = 7, trip_kwh = 9, arrival = 18:00:00, departure = 07:00:00 }
heat_pump = { share = 0.4, power_kw = 2, loss_kw_per_k = 0.1, heat_capacity_kwh_per_k = 4 }
flex_price ="""
EQUIPPED = ("\nflex_price =", DEVICES), ("[[members]]", f"[climate]\nmonthly_mean_c = {[9] * 12}\n\n[[members]]")
CHECKPOINT = "unfinished-simulation/checkpoint.zip"


def outcome(result):
    assert result.audit.findings == []
    receipts = {x.name: len(x.read_text().splitlines()) for x in (result.folder / "receipts").iterdir()}
    tables = {x.name: x.read_bytes() for x in result.folder.glob("*.csv")}
    return result.summary, tables, receipts, sorted(x.name for x in result.folder.iterdir())


def stopping(title, step):
    def progress(steps, shown):
        for number, x in enumerate(steps):
            if (shown, number) == (title, step):
                raise KeyboardInterrupt
            yield x

    return progress


@pytest.fixture(scope="module")
def kills(tmp_path_factory):
    """The scenario, the outcome of a run without checkpoints, and the folders that kills of another run leave."""
    root = tmp_path_factory.mktemp("kills")
    scenario, out = write_lane(root, *SMALL, *EQUIPPED), root / "out"
    moments = {("Trading", 43): "trading", ("Without a market", 9): "no market", ("Central planner 2", 0): "planner"}
    put_in_place, move_in, saves = checkpoints.put_in_place, folder.move_in, []

    def progress(steps, title):
        for number, x in enumerate(steps):
            if name := moments.get((title, number)):
                shutil.copytree(out, root / name)
            yield x

    def write_then_kill(*arguments):
        written(*arguments)
        saves.append(None)
        if len(saves) == 36:
            shutil.copytree(out, root / "before the commit")

    def kill_then_rename(*paths):
        if len(saves) == 49:
            shutil.copytree(out, root / "settled")
        put_in_place(*paths)

    def kill_in_moving(draft, target, layout):
        (draft / "community.sqlite").rename(target / "community.sqlite")
        shutil.copytree(out, root / "moving")
        move_in(draft, target, layout)

    with pytest.MonkeyPatch.context() as patch:
        written = checkpoints.write_checkpoint
        patch.setattr(checkpoints, "write_checkpoint", write_then_kill)
        patch.setattr(checkpoints, "put_in_place", kill_then_rename)
        patch.setattr(folder, "move_in", kill_in_moving)
        patch.setattr(spill, "LEAST_BYTES", 300)  # as in a long run, whose series lie in files
        commonwatt.simulate(scenario, out=out, checkpoint_seconds=0, progress=progress)
    return scenario, outcome(commonwatt.simulate(scenario, out=root / "plain", checkpoint_seconds=None)), root


@pytest.fixture
def killed(kills, tmp_path):
    return kills[0], shutil.copytree(kills[2] / "trading", tmp_path / "out")


@pytest.mark.parametrize(
    ("moment", "first_work"),
    [
        ("trading", ("Trading", 5)),
        ("before the commit", ("Trading", 13)),
        ("settled", ("Without a market", 48)),
        ("no market", ("Without a market", 39)),
        ("planner", ("Central planner 2", 1)),
        ("moving", None),
    ],
)
def test_a_killed_run_goes_on_where_it_was_to_the_same_result(kills, tmp_path, moment, first_work):
    (scenario, expected, root), work = kills, []
    out = shutil.copytree(root / moment, tmp_path / "elsewhere")

    def progress(steps, title):
        work.append((title, len(steps)))
        return steps

    assert outcome(commonwatt.simulate(scenario, out=out, resume=True, progress=progress)) == expected
    assert next(iter(work), None) == first_work


@pytest.mark.parametrize(
    ("mechanism", "edit"),
    [
        ("pool", ("A lane", "A pool")),
        ("nodal", ("fee_per_kwh = 0.002", "fee_per_kwh = 0.002\nday_ahead = {}")),
        ("p2p", ("[[events]]", '[[sites]]\nname = "Plant"\nbus = 1\nsite = "plant.toml"\n\n[[events]]')),
    ],
)
def test_ctrl_c_and_resume_give_the_same_result_in_each_kind_of_market(tmp_path, monkeypatch, mechanism, edit):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plant.toml").write_text(
        "format = 1\n[time]\nstart = 2026-01-01T00:00:00Z\nsteps = 24\n"
        '[assets.only]\nkind = "diesel"\nmax_kw = 2\ncost_per_kwh = 0.3\n'
    )
    scenario, told = write_lane(tmp_path, *SMALL, edit, max_i_ka=0.27), []
    options = {"mechanism": mechanism, "compare": False, "days": 1}
    plain = commonwatt.simulate(scenario, **options)
    with pytest.raises(KeyboardInterrupt):
        commonwatt.simulate(
            scenario, **options, checkpoint_seconds=0, progress=stopping("Trading", 15), warn=told.append
        )
    assert "--resume" in told[-1]
    resumed = commonwatt.simulate(scenario, **options, resume=True, warn=told.append)
    assert resumed.folder.name == "lane-2"
    assert not any("no checkpoint" in x for x in told)
    assert outcome(resumed) == outcome(plain)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resume": True, "seed": 2, "days": 3}, "has --days 2, not 3; --seed 1, not 2"),
        ({"resume": True, "compare": False}, r"references both, not none \(--no-compare\)"),
        ({"resume": True, "rpc_url": "http://127.0.0.1:1"}, "external network cannot be resumed"),
        ({"resume": True, "checkpoint_seconds": -1}, "Give a number, from 0"),
        ({}, "holds an unfinished simulation. Pass --resume"),
    ],
)
def test_other_options_are_refused_and_the_checkpoint_stays(killed, options, message):
    scenario, out = killed
    before = (out / CHECKPOINT).read_bytes()
    with pytest.raises(InputError, match=message):
        commonwatt.simulate(scenario, out=out, **options)
    assert (out / CHECKPOINT).read_bytes() == before


@pytest.mark.parametrize(
    ("edits", "max_i_ka", "message"),
    [
        ([("A lane", "A road")], 0.04, "another scenario, 'A lane'"),
        ([("target_kwh = 5", "target_kwh = 6")], 0.04, "changed"),
        ([], 0.05, "a file that it names, changed"),
    ],
)
def test_another_scenario_or_feeder_is_refused(killed, tmp_path, edits, max_i_ka, message):
    with pytest.raises(InputError, match=message):
        commonwatt.simulate(
            write_lane(tmp_path, *SMALL, *EQUIPPED, *edits, max_i_ka=max_i_ka), out=killed[1], resume=True
        )


def rewrite(path, name, change):
    with ZipFile(path) as archive:
        entries = {x: archive.read(x) for x in archive.namelist()}
    with ZipFile(path, "w") as archive:
        for each, content in entries.items():
            archive.writestr(each, change(content) if each == name else content)


def with_header(**keys):
    return lambda path: rewrite(path, "header.json", lambda text: json.dumps(json.loads(text) | keys))


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (with_header(format=2), "has format 2, and this release reads format 1"),
        (with_header(program="other"), "another version of Commonwatt"),
        (flip_a_byte, "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:999]), "is damaged"),
        (lambda path: rewrite(path, "state.pickle", lambda _: pickle.dumps(os.getcwd)), "no part of a simulation"),
    ],
)
def test_a_checkpoint_that_cannot_be_used_is_refused_with_the_reason(killed, damage, message):
    scenario, out = killed
    damage(out / CHECKPOINT)
    with pytest.raises(InputError, match=message):
        commonwatt.simulate(scenario, out=out, resume=True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_only_its_owner_reads_a_checkpoint(killed):
    assert (killed[1] / CHECKPOINT).stat().st_mode & 0o077 == 0


def test_replace_drops_the_unfinished_run_and_resume_then_says_that_it_starts_again(killed):
    (scenario, out), told = killed, []
    for options in ({"replace": True}, {"resume": True}):
        with pytest.raises(KeyboardInterrupt):
            commonwatt.simulate(scenario, out=out, progress=stopping("Trading", 0), warn=told.append, **options)
        assert not list(out.iterdir())
    assert told == [f"{out} holds no checkpoint, so the run starts from its first day."]


def test_a_second_run_in_the_folder_of_one_that_is_running_is_refused(killed):
    scenario, out = killed

    def progress(steps, title):
        with pytest.raises(InputError, match="another simulation is running"):
            commonwatt.simulate(scenario, out=out, replace=True)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        commonwatt.simulate(scenario, out=out, resume=True, progress=progress)
    assert (out / CHECKPOINT).exists()
