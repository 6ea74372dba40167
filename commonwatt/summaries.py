"""What `commonwatt schedule` prints for a person. A home's summary does not wait for the sites' libraries."""

from pathlib import Path
from typing import TYPE_CHECKING, cast

from commonwatt import output
from commonwatt._defaults import TABLE_NAME

if TYPE_CHECKING:
    from ems.schedule import Schedule
    from ems.site.result import SiteSchedule
    from ems.site.studies import Study
    from pilots.exchanges import ExchangeSettlement


def print_schedule(result: "Schedule", out: Path | None, settled: "ExchangeSettlement | None") -> None:
    if hasattr(result, "site"):
        _print_site(cast("SiteSchedule", result), out)
    else:
        _print_home(result, out)
    if settled:
        _print_settlement(settled)


def print_study(study: "Study", out: Path | None) -> None:
    from pilots.site_report.page import study_failures, study_listing

    for failure in study_failures(study):
        output.warn(failure)
    facts = {"Plots": str(out / "study.html")} if out else {}
    output.print_summary(study.title, facts, output.Listing(*study_listing(study), len(study.axes)))


def _costs(result: "Schedule", currency: str = "") -> dict[str, str]:
    parts = {f"  {part.replace('_', ' ')}": f"{cost:z,.2f}" for part, cost in result.cost_parts.items()}
    return {"Cost": f"{result.cost:z,.2f} {currency}".strip(), **parts}


def _print_home(result: "Schedule", out: Path | None) -> None:
    hours = (result.times[1] - result.times[0]).total_seconds() / 3600
    facts = {
        **_costs(result),
        "Emissions": f"{result.emissions_kg:,.1f} kg",
        "Each interval": "shown by --json or --out DIR" if out is None else str(out / TABLE_NAME),
    }
    flows = [
        (name.removesuffix("_kw"), f"{kw.sum() * hours:z,.2f}", f"{kw.max():z,.2f}")
        for name, kw in result.columns.items()
        if name.endswith("_kw")
    ]
    title = f"Scheduled {len(result.times):,} intervals of {hours * 60:g} minutes from {result.times[0].isoformat()}"
    output.print_summary(title, facts, output.Listing(("flow", "kWh", "peak kW"), flows))


def _print_site(result: "SiteSchedule", out: Path | None) -> None:
    from ems.site.studies import variants_of
    from pilots.site_report.page import figures_of

    site, (cases, studies) = result.site, variants_of(result.site.files[0])
    facts = _costs(result, site.currency) | figures_of(result)
    facts |= {label: ", ".join(names) for label, names in (("--case", cases), ("--study", studies)) if names}
    facts |= {"Plots": str(out / "schedule.html")} if out else {}
    output.print_summary(
        f"{site.title}: {site.horizon.steps:,} steps of {site.horizon.step_hours * 60:g} minutes", facts
    )
    if result.notes:
        output.print_text("\n")
        output.print_summary("Notes", {f"{n}.": note for n, note in enumerate(result.notes, start=1)})


def _print_settlement(settled: "ExchangeSettlement") -> None:
    facts = {"Rent refunded": f"{settled.rent:z,.2f}", "Audit": "passed" if settled.audit.ok else "FAILED"}
    rows = [
        (name, *(f"{value:z,.2f}" for value in (x.import_kwh, x.export_kwh, x.amount)))
        for name, x in settled.areas.items()
    ]
    header = ("area", "import kWh", "export kWh", f"received {settled.currency}")
    output.print_text("\n")
    output.print_summary(f"Settled on the chain in {settled.folder}", facts, output.Listing(header, rows))
