"""`commonwatt compare`."""

import os
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output, scenario_flags
from commonwatt.commands import audit

if TYPE_CHECKING:
    from pilots.comparison.compare import Comparison

EXAMPLE = "commonwatt compare brooklyn --days 2 --mechanism nodal,pool --out out/compared"


def run(
    scenario: scenario_flags.Scenario,
    mechanism: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,NAME", help="Of uniform, nodal, p2p and pool. Default: all that apply."),
    ] = None,
    days: scenario_flags.Days = None,
    start: scenario_flags.Start = None,
    forecast: scenario_flags.Forecast = None,
    seed: scenario_flags.Seed = None,
    out: scenario_flags.Out = None,
    planner: Annotated[bool, typer.Option(help="Also run the central planner.")] = True,
    replace: Annotated[bool, typer.Option("--replace", help="Replace an earlier comparison in DIR.")] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Runs at a time. Default: one for each core.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Run a scenario under several mechanisms, side by side.

    DIR receives one report.html, and a subfolder for each mechanism with its own audited simulation.
    """
    result = commonwatt.compare(
        scenario,
        mechanisms=[name.strip() for names in mechanism or () for name in names.split(",")],
        days=days,
        start=start,
        forecast=forecast,
        seed=seed,
        out=out,
        planner=planner,
        replace=replace,
        jobs=(os.cpu_count() or 1) if jobs is None else jobs,
        progress=output.progress,
        warn=output.warn,
    )
    for name, x in result.summary["mechanisms"].items():
        if x["fallback_slots"]:
            output.warn(f"under {name}, {x['fallback_slots']} of the slots could not be cleared. Its report says why.")
    failed = {name: verdict for name, verdict in result.audits.items() if not verdict.ok}
    if as_json:
        output.print_json(result.to_dict())
    else:
        _summarise(result, list(failed))
        for name, verdict in failed.items():
            audit.summarise(verdict, result.folder / name)
    if failed:
        raise typer.Exit(1)


def _summarise(result: "Comparison", failed: list[str]) -> None:
    x = result.summary
    markets = x["mechanisms"].values()
    runs = {"no market": x["no_market"], **x["mechanisms"], **({"planner": x["planner"]} if x["planner"] else {})}
    figures = {
        f"Cost, {x['currency']}": ("cost", "z,.2f"),
        "Planner's gain": ("planner_share", "z.0%"),
        "Self-sufficiency": ("self_sufficiency", ".1%"),
        "Peak import, kW": ("peak_import_kw", ",.1f"),
        "Curtailed, kWh": ("curtailed_kwh", ",.1f"),
        "CO2, kg": ("co2_kg", ",.1f"),
    }
    rows = [
        [label, *("" if run.get(key) is None else format(run[key], form) for run in runs.values())]
        for label, (key, form) in figures.items()
    ]
    if x["limits_checked"]:
        broken = [x["no_market"]["violations"], *(market["violations"]["metered"] for market in markets)]
        rows.append(["Slots past a limit", *map(str, broken)])
    rows.append(["Members worse off", "", *(str(len(market["gains"]["worse_off"])) for market in markets)])
    facts = {"Audits": f"FAILED for {', '.join(failed)}" if failed else "passed", "Report": str(result.report)}
    listing = output.Listing(["", *runs], [row for row in rows if any(row[1:])])
    output.print_summary(f"{x['title']}: {x['members']:,} members, {x['slots']:,} slots", facts, listing)
