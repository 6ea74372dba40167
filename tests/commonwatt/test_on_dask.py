"""The commands of docs/sweep.md, on local processes and on a real scheduler whose workers are killed."""

import json
import re
import shlex
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import psutil
import pytest

import commonwatt
from ems.site.methods.networked.parties import Operator
from grid.cluster import connection
from tests.dask_cluster import ROOT, running_scheduler, until

PAGE = (ROOT / "docs/sweep.md").read_text("utf-8")
SWEEP, SCHEDULE = (shlex.split(x) for x in re.findall(r"\n\n```sh\ncommonwatt (.*)\n```", PAGE))


@pytest.fixture(scope="module")
def in_one_process():
    return json.loads(json.dumps(commonwatt.schedule("networked-3").to_dict()))


def in_iteration(number, action, monkeypatch):
    iterations, respond = count(1), Operator.respond

    def responding(*question):
        if next(iterations) == number:
            action()
        return respond(*question)

    monkeypatch.setattr(Operator, "respond", responding)


def test_local_processes_give_admms_own_result_listen_on_loopback_only_and_end(cli, in_one_process, monkeypatch):
    def listeners():
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {(x.pid, y.laddr) for x in family for y in x.net_connections() if y.status == psutil.CONN_LISTEN}

    before, during = listeners(), set()
    in_iteration(2, lambda: during.update(listeners() - before), monkeypatch)
    assert json.loads(cli(*SCHEDULE, "--json").out) == in_one_process
    assert len({pid for pid, _ in during}) == 3
    assert {address.ip for _, address in during} == {"127.0.0.1"}
    assert not listeners() & during


def test_work_on_a_scheduler_outlives_its_workers(cli, in_one_process, tmp_path_factory, monkeypatch):
    """One story, since each worker takes seconds to start."""
    with running_scheduler(tmp_path_factory.mktemp("dask")) as dask:
        there = "--scheduler", dask.address, "--json"

        dask.add_workers("first", "second")
        in_iteration(10, lambda: dask.kill("first"), monkeypatch)
        assert json.loads(cli("schedule", "networked-3", *there).out) == in_one_process
        assert dask.processes["first"].poll() is not None

        def kill_amid_a_run():
            until(lambda: list((dask.folder / "third").glob("*/*/commonwatt-*/")))
            dask.kill("third")

        dask.add_workers("third")
        with ThreadPoolExecutor() as threads:
            killing = threads.submit(kill_amid_a_run)
            swept = cli(*SWEEP, "--no-planner", *there)
            killing.result()
        assert swept.status == 0, swept.err
        rows = json.loads(swept.out)["rows"]
        assert [x["failure"] for x in rows] == [None] * 4
        assert len({x["cost"] for x in rows}) == 4

        text = Path("examples/six-homes.toml").read_text().replace("share = 0.5", "share = 1")
        Path("edited.toml").write_text(
            re.sub(r"import_price = 0.21\n.*\n.*", "import_price = 0.25\nexport_price = 0.05", text)
        )
        alone = commonwatt.simulate("edited.toml", compare=False).summary
        assert (rows[3]["tariff"], rows[3]["pv_share"]) == ("flat-tariff", 1)
        assert (rows[3]["cost"], rows[3]["local_kwh"]) == (alone["cost"]["market"], alone["local_kwh"])

        in_iteration(2, lambda: dask.kill("second"), monkeypatch)
        monkeypatch.setattr(connection, "NO_WORKER_SECONDS", 0)
        left = cli("schedule", "networked-3", *there)
        assert (left.status, "had no worker" in left.err) == (1, True)

        dask.kill("scheduler")
        monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.2)
        gone = cli("schedule", "networked-3", *there)
        assert (gone.status, f"{dask.address} cannot be reached" in gone.err) == (1, True)


@pytest.mark.parametrize("site", ["examples/site.toml", "examples/home.csv"])
def test_a_site_without_admm_refuses_more_processes(cli, site):
    result = cli("schedule", site, "--jobs", 2)
    assert (result.status, "--jobs and --scheduler are for" in result.err) == (2, True)


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr(connection, "find_spec", lambda _: None)
    result = cli(*SCHEDULE)
    assert (result.status, "commonwatt[dask]" in result.err) == (2, True)
