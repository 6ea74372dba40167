"""Manshadi and Khodayar's hybrid AC/DC microgrid."""

from time import process_time

import numpy as np

from benchmarks.papers.hybrid_sites import random_hybrid_site
from benchmarks.papers.markdown import table
from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from ems.site.replay import replay
from ems.site.result import SiteSchedule
from ems.site.site import Site

SITE = "hybrid-ac-dc"
RANDOM_SITES = 24
TARGET_PERCENT = 0.1

INTRODUCTION = """## Manshadi and Khodayar: a hybrid AC/DC microgrid

The site `hybrid-ac-dc` has the paper's numbers of buses, converters, split of demand and gamma, and its demand and wind
in hours 3 and 4. We lack its tables and its topology, so the lines, the units, the costs and the other 22 hours are
made up. **Its costs and dispatch therefore cannot be compared with ours**, and stand here only for scale. What can
be checked is that the two sides reach the centralised optimum."""

DEPARTURES = """### Departures from the printed formulas

- (4) uses the AC side's flow minus the DC side's, d. To match the penalty (beta·d)², the
  update is alpha += 2·beta²·d.
- (9) is P_min·I ≤ P ≤ P_max·I.
- (22) adds a multiple of Q to P. We hold (P, Q) in a polygon inside the circle of the line's rating.
- (18) to (21) are unreadable in our copy, so we derived the flow. A line of impedance r + jx that sends P + jQ from i
  to j has V_i·conj(V_j) = |V_i|² - (rP + xQ) + j(xP - rQ), and |V_j|² = |V_i|² - 2(rP + xQ) + (r² + x²)|I|². Drop the
  terms in |I|², which are the losses, and take |V| ≈ 1 and small angles. That leaves |V_i|² - |V_j|² = 2(rP + xQ) and
  θ_i - θ_j = xP - rQ. With g + jb = 1/(r + jx) and |V_i|² - |V_j|² ≈ 2ΔV, these solve to P = gΔV - bΔθ and
  Q = -bΔV - gΔθ. For DC, x = 0 gives P = ΔV/r, which is (32).
- [The method's page](methods/ac-dc.md) lists what we added to the two loops."""


def section() -> str:
    cases = {"lossless converters, as in the paper": None, "lossy converters": "lossy"}
    runs = {label: _timed(read_site(find_site(SITE), case)) for label, case in cases.items()}
    result, _ = next(iter(runs.values()))
    parts = [INTRODUCTION, _beside_the_paper(result), _against_central(runs), _random_sites(), _exact_flow(result)]
    return "\n\n".join([*parts, DEPARTURES]) + "\n"


def _timed(site: Site) -> tuple[SiteSchedule, float]:
    start = process_time()
    return schedule_site(site, certify=True), process_time() - start


def _beside_the_paper(result: SiteSchedule) -> str:
    figures, columns = result.to_dict(), result.columns
    into_dc_kw = np.sum(list(result.columns_of("into_dc_kw").values()), axis=0)
    rows = [
        ("Cost, $", "4,631", f"{result.cost:,.0f}"),
        ("AC side / DC side, $", "3,810 / 821", f"{figures['ac_cost']:,.0f} / {figures['dc_cost']:,.0f}"),
        ("Load shed, kWh", "0", f"{figures['shed_kwh']:.0f}"),
        ("AC to DC in hours 3 / 4, kW", "102 / 43.3", f"{into_dc_kw[2]:.1f} / {into_dc_kw[3]:.1f}"),
        ("Microturbine's lowest output, kW", "its maximum", f"{columns['microturbine.generation_kw'].min():.0f}"),
    ]
    return table(("", "paper", "ours, on made-up inputs"), rows)


def _against_central(runs: dict[str, tuple[SiteSchedule, float]]) -> str:
    rows = []
    for label, (result, seconds) in runs.items():
        x = result.to_dict()
        costs = f"{x['cost']:,.2f}", f"{x['reference_cost']:,.2f}", f"{x['gap_percent']:.4f}%"
        rows.append((label, *costs, x["outer_iterations"], x["inner_iterations"], f"{seconds:.1f}"))
    return table(("case", "two sides, $", "centralised, $", "gap", "outer", "inner", "CPU s for both"), rows)


def _random_sites() -> str:
    rows = []
    for label, improve in (("the loops alone (`improve = false`)", False), ("with the search for better plans", True)):
        sites = (random_hybrid_site(seed, settings={"method.improve": improve}) for seed in range(RANDOM_SITES))
        gaps = np.array([schedule_site(site, certify=True).to_dict()["gap_percent"] for site in sites])
        rows.append((label, f"{np.median(gaps):.4f}%", f"{gaps.max():.4f}%", int((gaps > TARGET_PERCENT).sum())))
    return table((f"{RANDOM_SITES} seeded random sites", "median gap", "worst gap", f"above {TARGET_PERCENT}%"), rows)


def _exact_flow(result: SiteSchedule) -> str:
    exact = replay(result.site, result.columns)
    error_pu = max(np.abs(v - result.columns[f"bus.{bus}.voltage_pu"]).max() for bus, v in exact.voltage_pu.items())
    load_kwh, losses_kwh = result.to_dict()["load_kwh"], exact.losses_kw.sum() * result.site.horizon.step_hours
    broken = " ".join(x.text for x in exact.broken_limits) or "No limit of a bus or a line is broken."
    return (
        f"Replayed through the exact power flow, the lossless schedule leaves out {losses_kwh:,.0f} kWh of losses "
        f"({losses_kwh / load_kwh:.2%} of the demand), and its voltages are wrong by up to {error_pu:.5f} p.u. {broken}"
    )
