import errno
import json
import os
import time
from types import SimpleNamespace

import pytest

from api.background import NICENESS
from api.piloting import reports, runner, shelf
from api.piloting.plan import PilotPlan
from api.piloting.shelf import KEPT_DONE, KEPT_OTHERS, RUNS_FOLDER, PilotRun, Shelf
from tests.api.piloting.small import offer_only_small
from tests.api.served import Served, bearer
from tests.community.village import HOME, OPERATOR, START, Village

PLAN = {"scenario": "small", "days": 1}


@pytest.fixture(scope="module")
def founded(tmp_path_factory):
    return Village.found(tmp_path_factory.mktemp("pilots") / "village").close()


@pytest.fixture
def village(founded, tmp_path):
    village = founded.copy(tmp_path / "village").open()
    yield village
    village.close()


@pytest.fixture
def children(monkeypatch):
    """The processes that the test's pilots run in."""
    started, launch = [], runner.launch
    offer_only_small(monkeypatch)
    monkeypatch.setattr(runner, "launch", lambda *given, **more: started.append(launch(*given, **more)) or started[-1])
    yield started
    for child in started:
        child.kill()


def once(condition):
    deadline = time.monotonic() + 600
    while not (found := condition()) and time.monotonic() < deadline:
        time.sleep(0.2)
    assert found
    return found


def ended(served, number):
    return once(lambda: (x := served.get(OPERATOR, f"/pilots/{number}"))["state"] != "running" and x)


def fetch(served, path):
    with served.client.get(f"/{path}") as answer:
        answer.get_data()
        return answer


def shelve(folder, number, state="done"):
    """A run as an earlier server left it."""
    Shelf(folder).write(PilotRun(id=number, plan=PilotPlan(**PLAN), started_at=START, state=state))
    (results := folder / RUNS_FOLDER / str(number) / "results").mkdir()
    (results / "report.html").write_text(f"report {number}")


def test_a_simulation_runs_at_low_priority_and_its_report_outlives_the_server(village, children):
    served = Served(village)
    blocks, started = village.community.ledger.blocks, served.ok(OPERATOR, "POST", "/pilots", PLAN)
    assert started["plan"] == PLAN | {
        "kind": "simulation",
        "mechanisms": ["nodal"],
        "seed": 1,
        "forecast": "learned",
        "references": True,
    }
    lowered = min(os.getpriority(os.PRIO_PROCESS, 0) + NICENESS, 19)
    once(lambda: os.getpriority(os.PRIO_PROCESS, children[0].pid) == lowered)
    run = ended(served, 1)
    assert (run["state"], run["error"], run["outcome"]["audit_ok"]) == ("done", None, True)
    assert run["done"] == run["total"] and run["step"] != started["step"]
    assert village.community.ledger.blocks == blocks
    assert {x.suffix for x in (village.folder / RUNS_FOLDER).rglob("*.*")} == {".html", ".csv", ".json"}

    restarted = Served(village)
    again = restarted.get(OPERATOR, "/pilots/1")
    assert again == run | {"report": again["report"]}
    assert "Four homes" in fetch(restarted, again["report"]).text
    summary = json.loads(fetch(restarted, again["report"].replace("report.html", "summary.json")).text)
    assert run["outcome"]["costs"] == {"nodal": summary["cost"].pop("market")} | summary["cost"]
    assert run["outcome"]["slots_past_a_limit"] == {"nodal": summary["violations"]["metered"]}
    assert fetch(restarted, run["report"]).status_code == 403


def test_one_runs_at_a_time_and_cancelling_ends_its_process(village, children):
    served, retry = Served(village), {"Idempotency-Key": "once"}
    served.refused(HOME, "POST", "/pilots", PLAN, 403)
    assert [served.ok(OPERATOR, "POST", "/pilots", PLAN, headers=retry)["id"] for _ in range(2)] == [1, 1]
    assert "pilot 1 is still running" in served.refused(OPERATOR, "POST", "/pilots", PLAN)
    served.refused(HOME, "POST", "/pilots/1/cancellation", status=403)
    cancelled = served.ok(OPERATOR, "POST", "/pilots/1/cancellation")
    assert (cancelled["state"], cancelled["report"], children[0].poll() is None) == ("cancelled", None, False)
    assert served.ok(OPERATOR, "POST", "/pilots", PLAN)["id"] == 2
    assert served.ok(OPERATOR, "POST", "/pilots/1/cancellation") == cancelled
    assert children[1].poll() is None
    children[1].kill()
    assert "ended early" in ended(served, 2)["error"]
    served.refused(OPERATOR, "POST", "/pilots/3/cancellation", status=404)


def test_a_run_ends_with_its_server_and_the_next_calls_it_interrupted(village, children):
    served = Served(village)
    served.ok(OPERATOR, "POST", "/pilots", PLAN)
    served.service.stopping.set()
    assert children[0].wait(60) != 0
    (draft := village.folder / RUNS_FOLDER / "1" / "results" / ".draft").mkdir(parents=True)
    restarted = Served(village)
    assert (restarted.get(OPERATOR, "/pilots/1")["state"], draft.exists()) == ("interrupted", False)
    assert restarted.ok(OPERATOR, "POST", "/pilots", PLAN)["id"] == 2
    children[1].stdin.close()  # as when the server is killed
    assert children[1].wait(60) == 1


def test_only_bundled_scenarios_run_and_only_within_bounds(village):
    served = Served(village)
    offered = {x["name"]: x["mechanisms"] for x in served.get(OPERATOR, "/pilot-scenarios")["scenarios"]}
    assert (list(offered), offered["ouessant"]) == (["brooklyn", "ouessant", "quartierstrom"], ["uniform", "nodal"])
    for wrong, told in (
        ({"scenario": "../scenarios/brooklyn.toml"}, "none is called"),
        ({"days": 15}, "days"),
        ({"seed": -1}, "seed"),
        ({"out": "elsewhere"}, "out"),
        ({"mechanisms": ["pool"]}, "Choose among uniform, nodal"),
        ({"mechanisms": ["uniform", "nodal"]}, "start a comparison"),
        ({"kind": "comparison", "mechanisms": ["nodal"]}, "two mechanisms"),
        ({"kind": "comparison", "mechanisms": ["nodal", "nodal"]}, "twice"),
    ):
        assert told in served.refused(OPERATOR, "POST", "/pilots", {"scenario": "ouessant"} | wrong, 422)
    assert not (village.folder / RUNS_FOLDER).exists()


def test_a_full_disk_refuses_a_pilot_and_leaves_nothing(village, children, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shelf, "write_private", full)
    served = Served(village)
    assert "No space left" in served.refused(OPERATOR, "POST", "/pilots", PLAN, 503)
    assert (children, list((village.folder / RUNS_FOLDER).iterdir())) == ([], [])


def test_the_latest_runs_are_kept_and_one_that_cannot_be_read_is_left_alone(village):
    done, others = range(1, KEPT_DONE + 3), range(20, 22 + KEPT_OTHERS)
    for number in (*done, *others, 40, 41):
        shelve(village.folder, number, "done" if number in done else "cancelled")
    root = village.folder / RUNS_FOLDER
    (root / "40/run.json").write_text((root / "40/run.json").read_text().replace('"format": 1', '"format": 2'))
    (root / "41/run.json").write_bytes(b"\xff{")
    listed = [x["id"] for x in Served(village).get(OPERATOR, "/pilots")["items"]]
    assert listed == [*done[2:], *others[2:]]
    assert {int(x.name) for x in root.iterdir()} == {*listed, 40, 41}
    assert Shelf(village.folder).next_number() == 42


def test_a_link_opens_one_runs_report_in_a_sandbox_for_a_short_time(village, monkeypatch):
    for number in (1, 2):
        shelve(village.folder, number)
    served = Served(village)
    first, second = (x["report"] for x in served.get(OPERATOR, "/pilots")["items"])
    assert [fetch(served, x).text for x in (first, second)] == ["report 1", "report 2"]
    headers = fetch(served, first).headers
    assert headers["Content-Security-Policy"].startswith("sandbox allow-scripts allow-downloads; default-src 'none';")
    assert (headers["Referrer-Policy"], headers["Cache-Control"]) == ("no-referrer", "no-store")
    for name in ("../run.json", "../../2/results/report.html", "../../../community.sqlite", "costs.csv"):
        assert fetch(served, first.replace("report.html", name)).status_code == 404
    link, token = first.split("/")[1], served.headers(OPERATOR)["Authorization"].split()[1]
    assert served.client.get("/api/v1/pilots", headers=bearer(link)).status_code == 401
    assert fetch(served, first.replace(link, token)).status_code == 403

    monkeypatch.setattr(reports, "time", SimpleNamespace(time=lambda: time.time() - 60 * reports.LINK_MINUTES))
    expired = fetch(served, served.get(OPERATOR, "/pilots/1")["report"])
    assert (expired.status_code, "has expired" in expired.text) == (403, True)


def test_a_finished_simulation_starts_none_and_gives_its_own_report_but_no_other_file(village):
    for name in ("report.html", "my notes.csv"):
        (village.folder / name).write_text(name)
    live = Served(village)
    assert live.get(OPERATOR, "/pilot-scenarios")["served_report"] is None
    served = live.finished()
    assert "finished simulation" in served.refused(OPERATOR, "POST", "/pilots", {"scenario": "brooklyn"})
    link = served.get(OPERATOR, "/pilot-scenarios")["served_report"]
    assert fetch(served, link).text == "report.html"
    for name in ("my notes.csv", "community.sqlite"):
        assert fetch(served, link.replace("report.html", name)).status_code == 404
