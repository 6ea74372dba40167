"""The islanded AC microgrid of Zia et al. (2019): its Tables III and IV."""

from statistics import median
from typing import Any

from benchmarks.papers.markdown import table
from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from grid.errors import InfeasibleError

RUNS = 5
TARGET_RATIO = 10
# Table III: the cost and the seconds of the non-convex model, then of the cone model.
TABLE_III = {
    "I": (41.304, 213.2, 41.025, 6.23),
    "II": (53.901, 156.7, 53.891, 6.84),
    "III": (57.695, 124.3, 57.254, 7.21),
    "IV": (44.713, 169.3, 44.578, 5.86),
}
TABLE_IV_KG = {"A": 99.45, "B": 76.68, "C": 60.89, "D": 37.35}
SAME_SITE = {"B": "III", "C": "II", "D": "I"}

Result = dict[str, Any]


def section() -> str:
    ours = {case: _certified(case) for case in (*TABLE_III, "A")}
    slow = [case for case, x in ours.items() if x["speed_ratio"] < TARGET_RATIO]
    inexact = [case for case, x in ours.items() if x["repaired"] or not x["exact"]]
    cycled_kwh = max(sum(row.get("battery.discharge_kw", 0) for row in x["schedule"]) for x in ours.values())
    return f"""## Islanded AC microgrid (Zia et al., 2019)

`commonwatt schedule ouessant-ac --case I --certify`. Costs are in euros for the day. Cases B, C and D are the same
sites as III, II and I. Cases that needed a repair after the exact power flow: {", ".join(inexact) or "none"}.

{_costs(ours)}

Times are processor time, the median of {RUNS} runs. Ours covers building the model, solving it and the replay. The
reference's covers building the model and its derivatives, and IPOPT. Cases below the target of {TARGET_RATIO} times:
{", ".join(slow) or "none"}. The paper's ratio is between other solvers, on another machine.
About half of our time is Clarabel's, and the rest is spread over building, stacking and the replay.

{_times(ours)}

{_emissions(ours)}

**Assumed.** Demand, irradiance, temperature and tides; the lives of the plant; the battery's ageing and initial charge;
the angle limit; a shifting window of the whole day. The yearly outputs of PV and the turbine are those that give
Table II's levelised costs.

**Not comparable.**
- July's profiles were built from the energies that Table IV implies, so the emissions' agreement is no independent
  check.
- The costs depend on the profiles, which the paper only plots. Its own tables also disagree: case B's emissions mean
  {_least_cost_of_b():.1f} euros for diesel and PV alone, yet the same site costs {TABLE_III["III"][2]} in Table III.
- Nothing fixes December's energies, so case IV keeps July's demand and tide.
- The paper's battery cycles. Ours delivers at most {cycled_kwh:.2f} kWh in a day, because these profiles leave no
  renewable power over, and the diesel's marginal cost varies too little to pay for the battery's losses and wear.

**Departures from the text.**
- (1) is read as aP² + bP + c, the emission price as per tonne, and the depth of discharge as 50%.
- The paper's gaps above are computed from its costs. It prints 0.08% for case III.
- 230 V is read as the voltage of each of three phases. On a single phase, case III {_on_one_phase()}.
- The cone model is in branch-flow form, which on a radial network is equivalent to (23).
- (21d) and (22) do not forbid charging while discharging, or shifting while recovering. We check both, and add binaries
  where the optimum breaks one."""


def _certified(case: str) -> Result:
    site = read_site(find_site("ouessant-ac"), case)
    runs = [schedule_site(site, certify=True).to_dict() for _ in range(RUNS)]
    timed = ("solve_seconds", "reference_seconds", "reference_solver_seconds", "speed_ratio")
    return runs[0] | {key: median(run[key] for run in runs) for key in timed}


def _costs(ours: dict[str, Result]) -> str:
    rows = []
    for case, x in ours.items():
        paper = ["", "", ""]
        if case in TABLE_III:
            original, _, relaxed, _ = TABLE_III[case]
            paper = [f"{relaxed}", f"{original}", f"{1 - relaxed / original:.2%}"]
        rows.append([case, f"{x['cost']:.3f}", f"{x['reference_cost']:.3f}", f"{x['gap_percent']:.5f}%", *paper])
    return table(["Case", "Cone", "Non-convex", "Gap", "Paper: cone", "Paper: non-convex", "Paper: gap"], rows)


def _times(ours: dict[str, Result]) -> str:
    rows = [
        [
            case,
            *(f"{1000 * x[key]:.0f}" for key in ("solve_seconds", "reference_seconds", "reference_solver_seconds")),
            f"{x['speed_ratio']:.1f}",
            f"{TABLE_III[case][1] / TABLE_III[case][3]:.0f}" if case in TABLE_III else "",
        ]
        for case, x in ours.items()
    ]
    return table(["Case", "Ours (ms)", "Reference (ms)", "of which IPOPT", "Ratio", "Paper: ratio"], rows)


def _emissions(ours: dict[str, Result]) -> str:
    rows = [[case, f"{ours[SAME_SITE.get(case, case)]['emissions_kg']:.2f}", kg] for case, kg in TABLE_IV_KG.items()]
    return table(["Case", "Emissions (kg)", "Paper"], rows)


def _least_cost_of_b() -> float:
    """By Table II's prices, with the diesel's output level all day and PV giving what case A burns more."""
    diesel_kwh, pv_kwh = TABLE_IV_KG["B"] / 0.778, (TABLE_IV_KG["A"] - TABLE_IV_KG["B"]) / 0.778
    return 0.01 * diesel_kwh**2 / 24 + 0.5 * diesel_kwh + 0.035 * TABLE_IV_KG["B"] + 0.148 * pv_kwh


def _on_one_phase() -> str:
    try:
        return f"costs {schedule_site(read_site(find_site('ouessant-ac'), 'III', {'buses.*.nominal_v': 230})).cost:.3f}"
    except InfeasibleError:
        return "has no feasible schedule"
