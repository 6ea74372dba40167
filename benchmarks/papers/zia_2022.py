"""Zia et al. 2022: the two-stage schedule of an islanded DC bus, played against forecast errors."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

from benchmarks.papers.markdown import table
from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from ems.site.studies import run_study

SITE = "ouessant-dc"
CASES = ("A", "B", "all-or-nothing")
SEEDS = range(20)
# The paper's Table 2: the real cost, then the estimate and its gap from stage I alone and from both stages.
PAPER = {"A": (2.173, 2.377, 9.388, 2.188, 0.690), "B": (5.283, 5.438, 2.934, 5.242, 0.776)}
ASSUMPTIONS = {
    "As bundled": {},
    "Battery at 120 V": {"method.battery_v": 120},
    "Battery at 300 V": {"method.battery_v": 300},
    "No ramp": {"method.ramp_s": 0},
    "Ramp of 10 s": {"method.ramp_s": 10},
    "Droop from 4%": {"method.droop_start_pu": 0.04},
}

Result = Mapping[str, Any]
Days = Mapping[str, Sequence[Result]]


def _run(case: str, settings: Mapping[str, object], certify: bool = False) -> Result:
    return schedule_site(read_site(find_site(SITE), case, settings), certify).to_dict()


def _spread(days: Sequence[Result], key: str) -> str:
    values = [day[key] for day in days]
    return f"{median(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def _schedules() -> str:
    rows = []
    for case in CASES:
        x = _run(case, {"method.play": False}, certify=True)
        figures = [f"{x[key]:.3f}" for key in ("cost", "reference_cost", "gap_percent", "curtailed_kwh", "shed_kwh")]
        rows.append([case, *figures, x["tracking_steps"]])
    header = ["Case", "Cost, EUR", "With a binary in each step", "Gap, %", "Curtailed, kWh", "Shed, kWh"]
    return table([*header, "Hours at maximum power"], rows)


def _gaps(played: Days) -> str:
    rows = []
    for case, (real, first, first_gap, both, both_gap) in PAPER.items():
        days = played[case]
        for stages, estimate, prefix, paper in (
            ("I", "cost", "stage_one_", (first, real, first_gap)),
            ("I and II", "estimated_cost", "", (both, real, both_gap)),
        ):
            ours = (_spread(days, prefix + key) for key in ("real_cost", "cost_gap_percent"))
            rows.append([case, stages, f"{days[0][estimate]:.2f}", *ours, *(f"{x:.3f}" for x in paper)])
    header = ["Case", "Stages", "Estimated", "Real", "Gap, %", "Paper: estimated", "Paper: real", "Paper: gap, %"]
    return table(header, rows)


def _verdict(case: str, days: Sequence[Result]) -> str:
    if not days[0]["tracking_steps"]:
        return f"In case {case}, Algorithm 1 changes no instruction, so the second stage cannot change the gap."
    narrower = sum(x["cost_gap_percent"] < x["stage_one_cost_gap_percent"] for x in days)
    cheaper = sum(x["real_cost"] < x["stage_one_real_cost"] for x in days)
    close = sum(x["cost_gap_percent"] < 1 for x in days)
    return (
        f"In case {case}, the second stage narrows the gap on {narrower} of {len(days)} days and lowers the real cost "
        f"on {cheaper}; the gap is under the paper's 1% on {close}."
    )


def _voltages(played: Days) -> str:
    rows = []
    for case, days in played.items():
        free = [x for x in days if x["spilled_kwh"] + x["unserved_kwh"] < 1e-6]
        rows.append(
            [
                case,
                f"{sum(x['bus_within_band'] for x in days)} of {len(days)}",
                f"{sum(x['bus_within_band'] for x in free)} of {len(free)}",
                f"{min(x['lowest_bus_v'] for x in days):.1f}",
                f"{max(x['highest_bus_v'] for x in days):.1f}",
                f"{max(x['bus_outside_band_s'] for x in days):.1f}",
            ]
        )
    header = ["Case", "Days within the band", "Of those with no hour at a battery limit", "Lowest, V", "Highest, V"]
    return table([*header, "Most time outside, s of 1,440"], rows)


def _assumptions() -> str:
    def cell(x: Result) -> str:
        return f"{x['lowest_bus_v']:.1f} to {x['highest_bus_v']:.1f}" + ("" if x["bus_within_band"] else ", outside")

    rows = [[name, *(cell(_run(case, settings)) for case in CASES)] for name, settings in ASSUMPTIONS.items()]
    return table(["Bus voltage with seed 0, V", *CASES], rows)


def _sweep(case: str) -> str:
    study = run_study(find_site(SITE), f"charge-{case}")
    initial, threshold = study.axes
    cells = {
        (x[initial.label], x[threshold.label]): x["failure"] or f"{x['curtailed_kwh']:.1f} / {x['shed_kwh']:.1f}"
        for x in study.rows
    }
    rows = [[f"{a:.0%}", *(cells[a, b] for b in threshold.values)] for a in initial.values]
    return table([f"Case {case}: initial charge", *(f"Threshold {b:.0%}" for b in threshold.values)], rows)


def section() -> str:
    played = {case: [_run(case, {"method.seed": seed}) for seed in SEEDS] for case in CASES}
    loops = played["A"][0]
    return f"""## Zia 2022: an islanded DC bus in two stages (`{SITE}`)

**From the paper:** Table 1, the penalties, the initial charge, the 5% losses and errors, and the time scale. **Made
up:** the weather, the demand and the plants' sizes, which it shows only in figures; they are chosen so that case A
is scheduled to generate more than its demand, and case B less. **Assumed:** the battery's voltage and ageing, one
cycle a day, uniform errors, the references' ramp, and the droop that acts when the battery cannot. So no cost or
energy here can be compared with the paper's, and a gap only loosely: it is a share of a cost that depends on the
profiles.

**Departures.** Equation (13) limits throughput here; as printed it limits net energy, and so no cycling. The
efficiency of 0.95 applies each way, as in (7). The voltage loop sets the current loop's reference, not the reverse.
Shed load causes no losses, while (11) keeps them.

{_schedules()}

### The cost gap (Table 2)

The paper does not say how its second stage changes the estimate. Here the estimate is the objective (2) when the
controllers follow their instructions on the forecast, and the real cost is the same on the day with errors. So each
row has its own real cost, which puts no price on the final charge. Ours are the median and the range of
{len(SEEDS)} seeds; the paper has one day.

{_gaps(played)}

{" ".join(_verdict(case, played[case]) for case in PAPER)}

### The bus voltage against ±5%

The paper's bench stays within 361 to 399 V in cases A and B. With its gains, our current loop crosses over at
{loops["current_loop_crossover_hz"]:.0f} Hz with a phase margin of {loops["current_loop_margin_deg"]:.0f}°, and the
voltage loop at {loops["voltage_loop_crossover_hz"]:.0f} Hz with {loops["voltage_loop_margin_deg"]:.0f}°. The bus
can still leave its band in two ways. The schedule keeps no reserve, so an error can take the battery to a limit.
And the voltage loop's integral is slow, so a large step of power moves the bus in proportion. Outside the band, our
droop limits the extremes.

{_voltages(played)}

{_assumptions()}

### Initial against threshold charge (Figures 17 to 20)

Curtailed / shed energy, in kWh. The paper gives trends only: in case A, waste grows with the initial charge, and
load is shed when a low start meets a high threshold; in case B nothing is wasted, and shedding grows with the
threshold less the start.

{_sweep("A")}

{_sweep("B")}
"""
