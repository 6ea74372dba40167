import json
import shlex

from commonwatt.commands.scenario import EXAMPLE


def test_the_example_street_goes_from_its_exports_to_a_report(cli):
    made = cli(*shlex.split(EXAMPLE)[1:])
    assert made.status == 0
    assert "commonwatt simulate out/street.toml" in made.out
    ran = cli("simulate", "out/street.toml", "--start", "2025-06-19", "--days", 1, "--no-compare")
    assert ran.status == 0
    assert "not checked, because the scenario has no feeder" in ran.out
    assert "10 of 192 readings" in ran.out
    assert ran.err.index("warning: number-1: import lacks 10 intervals") < ran.err.index("Trading")


def test_json_stands_alone_and_a_second_run_overwrites_nothing(cli, examples):
    (examples / "street" / "notes.txt").write_text("Ring first.")
    arguments = "scenario", "new", "examples/street", "--timezone", "Europe/Brussels", "--days", 2, "--json"
    first, second = cli(*arguments), cli(*arguments)
    found = json.loads(first.out)
    assert (found["scenario"], found["days"], len(found["members"])) == ("examples/street/scenario.toml", 2, 4)
    assert "warning: skipped notes.txt" in first.err
    assert (second.status, second.out) == (2, "")
