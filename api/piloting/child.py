"""The process that runs one pilot. Its arguments are the run's folder, the scenario's file and the plan as JSON."""

import json
import os
import sys
from pathlib import Path
from typing import Any

from api.background import perform
from grid.progress import Progress

RESULTS = "results"


def _run(progress: Progress) -> dict[str, Any]:
    from pilots.comparison.compare import compare
    from pilots.simulate import simulate

    os.chdir(sys.argv[1])  # so that no message names the server's paths
    scenario, plan, out = Path(sys.argv[2]), json.loads(sys.argv[3]), Path(RESULTS)
    mechanisms, references = plan["mechanisms"], plan["references"]
    changes = {key: plan[key] for key in ("days", "seed", "forecast")}
    if plan["kind"] == "simulation":
        one = simulate(scenario, out, references, False, progress, mechanism=mechanisms[0], **changes)
        summary, ok, cost = one.summary, one.audit.ok, one.summary["cost"]
        costs = {"no_market": cost["no_market"], mechanisms[0]: cost["market"], "planner": cost["planner"]}
        markets = {mechanisms[0]: summary}
    else:
        each = compare(
            scenario, mechanisms, out, planner=references, replace=False, processes=1, progress=progress, **changes
        )
        summary, ok = each.summary, all(verdict.ok for verdict in each.audits.values())
        markets = summary["mechanisms"]
        runs = {"no_market": summary["no_market"], **markets, "planner": summary["planner"]}
        costs = {name: run and run["cost"] for name, run in runs.items()}
    outcome = {
        "members": summary["members"],
        "currency": summary["currency"],
        "costs": {name: cost for name, cost in costs.items() if cost is not None},
        "slots_past_a_limit": {name: x["violations"]["metered"] for name, x in markets.items()},
        "audit_ok": ok,
    }
    return {"outcome": outcome}


if __name__ == "__main__":
    perform(_run)
