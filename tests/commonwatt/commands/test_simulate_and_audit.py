import json
import sqlite3
from contextlib import closing

import pytest

from tests.pilots.lane import write_lane


def test_a_simulation_prints_its_keys_and_its_audit_passes_until_a_reading_is_altered(cli, tmp_path):
    ran = cli("simulate", write_lane(tmp_path), "--days", 1, "--no-compare", "--json")
    result = json.loads(ran.out)
    assert (ran.status, result["members"], result["slots"], result["out"]) == (0, 8, 24, "out/lane")
    assert result["cost"].keys() == {"market", "no_market", "planner"}
    assert result["violations"].keys() == {"cleared", "metered", "no_market"}
    assert result["dr"] == {"events": 0, "delivered_kwh": 0, "paid": 0}
    assert "Trading" in ran.err

    audited = cli("audit", "out/lane", "--json")
    assert audited.status == 0
    assert json.loads(audited.out).items() >= {"ok": True, "slots_checked": 24, "findings": []}.items()

    with closing(sqlite3.connect("out/lane/community.sqlite")) as database, database:
        database.execute("UPDATE readings SET import_wh = 1 WHERE account = 3 AND slot = (SELECT min(slot) FROM slots)")
    audited = cli("audit", "out/lane")
    assert audited.status == 1
    assert all(text in audited.out for text in ("FAILED", "2026-05-13T00:00", "Home 1"))


def test_a_second_run_without_out_takes_a_new_folder_and_names_its_report(cli, tmp_path):
    (tmp_path / "out" / "lane").mkdir(parents=True)
    ran = cli("simulate", write_lane(tmp_path), "--days", 1)
    assert ran.status == 0
    assert all(text in ran.out for text in ("out/lane-2/report.html", "no market", "passed"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "brooklyn", "--days", "0"], "days is 0"),
        (["simulate", "brooklyn", "--start", "13/05/2026"], "start is '13/05/2026'"),
        (["simulate", "brooklyn", "--mechanism", "nodel"], "Did you mean 'nodal'"),
        (["simulate", "brooklyn", "--forecast", "best"], "'learned' or 'perfect'"),
        (["simulate", "brooklyn", "--out", "examples/home.csv"], "cannot be written to"),
        (["audit", "examples"], "there is no community.sqlite here"),
    ],
)
def test_bad_input_exits_with_2_and_says_what_is_wrong(cli, arguments, message):
    ran = cli(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
