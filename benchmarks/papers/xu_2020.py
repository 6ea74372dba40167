"""Xu, Zhao, Xu, Xu, Wang and Blaabjerg (2020): networked hybrid microgrids. Tables II to IV and Figure 10."""

from collections.abc import Mapping
from time import process_time
from typing import Any

from benchmarks.papers.markdown import table
from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from ems.site.studies import run_study

SCENARIOS = {"I": "deterministic, centralised", "II": "stochastic, centralised", "III": "robust, by ADMM"}
# The paper's cost and seconds in each scenario, and its iterations.
PAPER = {
    "networked-3": ({"I": (2484.84, 0.17), "II": (2483.89, 308.14), "III": (2580.33, 4.85)}, 59),
    "networked-30": ({"I": (17849.00, 1.28), "II": (17840.87, 471.37), "III": (17849.24, 368.92)}, 68),
}
PAPER_BY_LINE_KW = {100: 2580.33, 10: 2602.22, 0: 2616.89}
ROUNDS = 3

Result = Mapping[str, Any]


def _seconds(name: str) -> dict[str, float]:
    """CPU time from the site to its replayed schedule, without the sampled days. I and III take turns."""
    sites = {case: read_site(find_site(name), case, {"method.sampled_days": 0}) for case in SCENARIOS}
    best = dict.fromkeys(SCENARIOS, float("inf"))
    for case in ["I", "III"] * ROUNDS + ["II"]:
        start = process_time()
        schedule_site(sites[case])
        best[case] = min(best[case], process_time() - start)
    return best


def _above(cost: float, base: float) -> str:
    return f"{100 * (cost / base - 1):+.2f}%"


def _scenarios(name: str, results: Mapping[str, Result]) -> str:
    paper, seconds = PAPER[name][0], _seconds(name)
    rows = [
        (
            f"{case}: {what}",
            f"{paper[case][0]:,.2f} ({_above(paper[case][0], paper['I'][0])})",
            f"{results[case]['cost']:,.2f} ({_above(results[case]['cost'], results['I']['cost'])})",
            f"{paper[case][1]:.2f} ({paper[case][1] / paper['I'][1]:,.1f})",
            f"{seconds[case]:.2f} ({seconds[case] / seconds['I']:,.1f})",
        )
        for case, what in SCENARIOS.items()
    ]
    return table(["scenario", "paper, $ (against I)", "ours", "paper, s (times I)", "ours, CPU s"], rows)


def _admm(results: Mapping[str, Mapping[str, Result]]) -> str:
    keys = ("gap_percent", "cone_slack_kw", "flow_mismatch_kw", "overlap_kw")
    rows = [
        (f"`{name}`", PAPER[name][1], x["III"]["iterations"], *(f"{x['III'][key]:.1e}" for key in keys))
        for name, x in results.items()
    ]
    header = ["site", "iterations, paper", "ours", "gap to centralised, %", "cone slack, kW", "exact flow, kW off"]
    return table([*header, "either-or overlap, kW"], rows)


def _sampled(results: Mapping[str, Mapping[str, Result]]) -> str:
    rows = [
        (
            f"`{name}`",
            SCENARIOS[case],
            f"{x['days_with_breach']:,} of {x['sampled_days']:,}",
            f"{x['largest_breach_kw']:.1f}",
            x.get("days_with_breach_at_best", "not needed"),
        )
        for name, by_case in results.items()
        for case, x in by_case.items()
    ]
    return table(["site", "schedule", "days with a breach, by fixed factors", "largest, kW", "at best effort"], rows)


def _lines() -> str:
    study = run_study(find_site("networked-3"), "line-capacity")
    costs = {int(str(row[study.axes[0].label])): float(str(row["cost"])) for row in study.rows}
    rows = [
        (kw, *(f"{x[kw]:,.2f} ({_above(x[kw], x[100])})" for x in (PAPER_BY_LINE_KW, costs))) for kw in PAPER_BY_LINE_KW
    ]
    return table(["each line, kW", "paper, $", "ours"], rows)


def _robustness() -> str:
    study = run_study(find_site("networked-3"), "robustness")
    rows = [
        (x[study.axes[0].label], "no schedule holds every limit" if x["failure"] else f"{x['cost']:,.2f}")
        for x in study.rows
    ]
    return table(["robustness", "cost, $"], rows)


def section() -> str:
    results = {
        name: {case: schedule_site(read_site(find_site(name), case), case == "III").to_dict() for case in SCENARIOS}
        for name in PAPER
    }
    scenarios = [read_site(find_site(name)).method["scenarios"] for name in PAPER]
    return f"""## Networked microgrids (Xu et al., 2020)

`networked-3` has the paper's Table I, line ratings and forecast errors. Its loads, sun and prices are made up, since
the paper only draws them, and the batteries' capacities and the lines' voltage and resistance are assumed. Of the
thirty microgrids the paper gives only their number and the feeder, so `networked-30` repeats the three designs. **Costs
cannot be compared**, nor can seconds on another machine, and iterations are counted on different data. Directions and
ratios can.

Three microgrids (Table II), with {scenarios[0]} scenarios in II:

{_scenarios("networked-3", results["networked-3"])}

Thirty microgrids (Table IV), with {scenarios[1]} scenarios in II, where the paper has 100. Times for I and III are the
best of {ROUNDS}, on one core:

{_scenarios("networked-30", results["networked-30"])}

ADMM stops at the paper's tolerance on the primal residual, and needs a small dual residual too. In steps without
congestion it solves the network by Newton's method, which the centralised program cannot use.

{_admm(results)}

On sampled days, a robust schedule follows its participation factors. The others get factors in proportion to each
unit's headroom, and then a second chance in which every unit does all that its limits allow in that hour.

{_sampled(results)}

Line capacity (Table III):

{_lines()}

Robustness (Figure 10). The paper goes from 2.5 to 3.5 without holding ramps or stored energy:

{_robustness()}

Where we depart from the printed model:

- The β² term of (27) is multiplied by the error's variance, and a battery's share of the error pays for wear.
- The robust counterpart also holds ramps, stored energy and the final charge. (26) ignores the converter's losses; here
  the AC and the DC error have factors of their own, and the units behind the converter answer its losses too.
- (18) adds kW of losses to dollars. Here losses cost what it takes to generate them, plus any `network.loss_price`.
- Algorithm 1 has one fixed penalty. Ours starts from no price as it does, but adapts a penalty for each microgrid and
  hour.
- Reserves have no price in Appendix E, so ours are read from the scenarios. The forecast counts as one more scenario,
  and gives the base points. Ramps hold in each scenario.
"""
