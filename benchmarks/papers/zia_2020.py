"""The grid-connected DC microgrid of Zia's thesis (2020), chapter IV, which gives conclusions but no figures."""

from itertools import pairwise

from benchmarks.papers.markdown import table
from ems.site.methods import schedule_site
from ems.site.reading import find_site, read_site
from ems.site.studies import run_study

VARIANTS = {
    "As bundled": (None, {}),
    "Without the extra incentive": (None, {"assets.*.islanding_incentive": 0}),
    "Without shifting": ("no-shifting", {}),
    "Without the islanding": ("connected", {}),
}


def section() -> str:
    study = run_study(find_site("grid-dc"), "shifting")
    shares, windows = study.axes
    cost = {(row[shares.label], row[windows.label]): float(row["cost"] or "nan") for row in study.rows}
    grid = [[cost[share, window] for window in windows.points] for share in shares.points]
    falls = all(b <= a + 1e-3 for line in (*grid, *zip(*grid, strict=True)) for a, b in pairwise(line))
    verdict = "holds" if falls else "fails"
    rows = [[share, *(f"{x:.2f}" for x in line)] for share, line in zip(shares.points, grid, strict=True)]
    return f"""## Grid-connected DC microgrid (Zia's thesis, 2020, chapter IV)

The chapter is a summary with no data. **Every input of `grid-dc` is made up, and no figure can be compared.** The
thesis concludes that cost falls as the share and the window of shiftable load grow, which {verdict} here.
`commonwatt schedule grid-dc --study shifting` gives the day's cost in euros, by the hours that demand may move
each way:

{table([shares.label, *(f"{hours} h" for hours in windows.points)], rows)}

{table(["Variant", "Cost", "Gap to IPOPT", "Shed (kWh)", "Losses (kWh)", "Voltages (p.u.)"], map(_row, VARIANTS))}

The thesis also credits the extra incentive with a saving. Here the shiftable share does not depend on what is paid for
it, so the incentive is only a cost. To model customers who respond to it, raise `shiftable_share` with it."""


def _row(variant: str) -> list[str]:
    x = schedule_site(read_site(find_site("grid-dc"), *VARIANTS[variant]), certify=True).to_dict()
    return [
        variant,
        f"{x['cost']:.2f}",
        f"{x['gap_percent']:.5f}%",
        f"{x['shed_kwh']:.2f}",
        f"{x['losses_kwh']:.2f}",
        f"{x['lowest_voltage_pu']:.3f} to {x['highest_voltage_pu']:.3f}",
    ]
