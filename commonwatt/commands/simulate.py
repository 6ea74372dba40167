"""`commonwatt simulate`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

import commonwatt
from commonwatt import network_flags, output, scenario_flags
from commonwatt._defaults import CHECKPOINT_SECONDS
from commonwatt.commands import audit

if TYPE_CHECKING:
    from pilots.simulate import Simulation

EXAMPLE = "commonwatt simulate brooklyn --days 2 --mechanism uniform --out out/uniform"


def run(
    scenario: scenario_flags.Scenario,
    days: scenario_flags.Days = None,
    start: scenario_flags.Start = None,
    mechanism: Annotated[str | None, typer.Option(metavar="NAME", help="nodal, uniform, p2p or pool.")] = None,
    forecast: scenario_flags.Forecast = None,
    seed: scenario_flags.Seed = None,
    out: scenario_flags.Out = None,
    compare: Annotated[bool, typer.Option(help="Also run with no market and with a central planner.")] = True,
    replace: Annotated[bool, typer.Option("--replace", help="Replace an earlier simulation in DIR.")] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the interrupted simulation in DIR.")] = False,
    checkpoint_seconds: Annotated[
        float, typer.Option(metavar="N", help="The time between the checkpoints that --resume goes on from.")
    ] = CHECKPOINT_SECONDS,
    rpc_url: network_flags.RpcUrl = None,
    chain_id: network_flags.ChainId = None,
    confirmations: network_flags.Confirmations = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Simulate a pilot, audit it and write its report.

    An option that is left out takes the scenario's value. DIR receives report.html, CSV tables and the community's
    own database and chain. `commonwatt scenario new` makes a TOML file from a folder of meter files.
    """
    result = commonwatt.simulate(
        scenario,
        days=days,
        start=start,
        mechanism=mechanism,
        forecast=forecast,
        seed=seed,
        out=out,
        compare=compare,
        replace=replace,
        resume=resume,
        checkpoint_seconds=checkpoint_seconds,
        rpc_url=rpc_url,
        chain_id=chain_id,
        confirmations=confirmations,
        progress=output.progress,
        warn=output.warn,
    )
    if fallbacks := result.summary["fallback_slots"]:
        price = "fixed price" if result.summary["islanded"] else "tariff"
        output.warn(
            f"{fallbacks} of the slots could not be cleared, and fell back to the {price}. The report says why."
        )
    cost = result.summary["cost"]
    if result.summary["violations"]["metered"] and cost["planner"] is not None and cost["market"] < cost["planner"]:
        output.warn("the market broke limits that the reference runs were held to, so the costs cannot be compared.")
    if as_json:
        output.print_json(result.to_dict())
    else:
        _summarise(result)
    if not result.audit.ok:
        if not as_json:
            audit.summarise(result.audit, result.folder)
        raise typer.Exit(1)


def _summarise(result: "Simulation") -> None:
    x = result.summary
    cost, broken, dr, currency = x["cost"], x["violations"], x["dr"], x["currency"]
    facts = {
        "Traded locally": f"{x['local_kwh']:,.0f} kWh",
        "Cost": f"{cost['market']:z,.2f} {currency}",
        "Limits broken": f"in {broken['cleared']} slots as cleared, {broken['metered']} as metered",
        **_measures(x),
        **_energy(x),
        "Demand response": f"events {dr['events']}, delivered {dr['delivered_kwh']:,.1f} kWh, paid {dr['paid']:,.2f}",
        "Audit": f"{'passed' if result.audit.ok else 'FAILED'}, on a chain of {x['ledger']['blocks']:,} blocks",
        "Report": str(result.report),
    }
    if cost["no_market"] is not None:
        facts["Cost"] += f" (no market {cost['no_market']:z,.2f}; central planner {cost['planner']:z,.2f})"
        facts["Limits broken"] += f", {broken['no_market']} with no market"
    if not x["limits_checked"]:
        facts["Limits broken"] = "not checked, because the scenario has no feeder"
    market = (
        f"{x['mechanism']} market" if x["limits_checked"] or x["mechanism"] in ("p2p", "pool") else "one local price"
    )
    title = f"{x['title']}: {x['members']:,} members, {x['slots']:,} slots, {market}"
    output.print_summary(title, facts)


def _measures(summary: Mapping[str, Any]) -> dict[str, str]:
    forms = {
        "self_sufficiency": ("Self-sufficiency", "{:.1%}"),
        "peak_import_kw": ("Peak import", "{:,.1f} kW"),
        "curtailed_kwh": ("Curtailed", "{:,.1f} kWh"),
        "co2_kg": ("CO2", "{:,.1f} kg"),
    }
    facts = {} if (share := summary["planner_share"]) is None else {"Planner's gain": f"{share:z.0%} captured"}
    for key, (label, form) in forms.items():
        market, alone = summary[key]["market"], summary[key]["no_market"]
        if market is not None and not (summary["islanded"] and key in ("self_sufficiency", "peak_import_kw")):
            facts[label] = form.format(market) + ("" if alone is None else f" (no market {form.format(alone)})")
    return facts


def _energy(summary: Mapping[str, Any]) -> dict[str, str]:
    facts = {}
    for channel, x in summary["energy"].items():
        filled = f", {x['filled_kwh']:,.3f} filled in" if x["filled_kwh"] else ""
        label = "PV" if channel == "pv" else channel.capitalize()
        facts[label] = f"{x['input_kwh']:,.3f} kWh in the input{filled}, {x['simulated_kwh']:,.3f} simulated"
        if abs(x["simulated_kwh"] - x["input_kwh"] - x["filled_kwh"]) > 0.001 * (summary["members"] + 1):
            facts[label] += "; energy.csv says why"
    if count := summary["estimated_readings"]:
        facts["Estimated"] = f"{count:,} of {summary['members'] * summary['slots']:,} readings"
    return facts
