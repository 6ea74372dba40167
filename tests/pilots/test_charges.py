import pytest

import commonwatt
from tests.pilots.lane import LANE, write_lane

CHARGES = """
[[rules.charges]]
name = "Network"
per_kwh = 0.06
local_per_kwh = 0.02

[[rules.charges]]
name = "Peak"
per_kw_month = 5

[[rules.charges]]
name = "Meter"
per_month = 3.1

[[rules.charges]]
name = "Tax"
percent = 10
"""


def test_the_markets_cost_counts_what_the_statements_charge_and_the_references_count_it_too(tmp_path):
    edits = (LANE[LANE.index("[[events]]") :], CHARGES), ("[rules]", "[rules]\nguarantee = true")
    parts = commonwatt.simulate(write_lane(tmp_path, *edits), out=tmp_path / "out").summary["cost_parts"]
    days = commonwatt.statements(tmp_path / "out", "Utility").statements
    lines = [line for day in days for line in day.lines if line.kind != "market"]
    assert sum(x.amount for x in lines if x.name == "Meter") == pytest.approx(8 * 2 * 0.1)
    assert parts["market"]["charges"] == pytest.approx(sum(x.amount for x in lines), abs=0.01)
    assert all(parts[run]["charges"] > 8 * 2 * 0.1 for run in ("no_market", "planner"))
