"""`commonwatt schedule`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import output
from commonwatt._defaults import EFFICIENCY, EMISSIONS_KG_PER_KWH
from grid.errors import InputError
from grid.table import write_table

if TYPE_CHECKING:
    from ems.schedule import Schedule

EXAMPLE = """\
commonwatt schedule examples/home.csv --battery-kwh 10 --battery-kw 5 \\
  --wear-cost 0.02 --shift-hours 4 --out out/home"""

TABLE_NAME = "schedule.csv"


def run(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="One home's CSV, with a row for each interval.")],
    battery_kwh: Annotated[float | None, typer.Option(help="Usable capacity. Without it, there is no battery.")] = None,
    battery_kw: Annotated[float | None, typer.Option(help="The battery's power limit, on the house side.")] = None,
    efficiency: Annotated[float, typer.Option(help="The battery's efficiency in each direction.")] = EFFICIENCY,
    wear_cost: Annotated[float, typer.Option(help="Cost of each kWh discharged.")] = 0.0,
    shift_hours: Annotated[float, typer.Option(help="How early or late shiftable_kw may run.")] = 0.0,
    emissions_factor: Annotated[float, typer.Option(help="kg of CO2 for each kWh imported.")] = EMISSIONS_KG_PER_KWH,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=f"Also write DIR/{TABLE_NAME}.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Find a home's least-cost schedule.

    The columns are time (ISO 8601 with an offset), load_kw, pv_kw, import_price and export_price, and optionally
    shiftable_kw. The battery starts half full and ends at least half full.
    """
    table = None if out is None else out / TABLE_NAME
    if table is not None and table.exists() and site.exists() and table.samefile(site):
        raise InputError(f"{table}: the result would replace the input. Give --out another folder.")
    result = commonwatt.schedule(
        site,
        battery_kwh=battery_kwh,
        battery_kw=battery_kw,
        efficiency=efficiency,
        wear_cost=wear_cost,
        shift_hours=shift_hours,
        emissions_factor=emissions_factor,
    )
    if table is not None:
        _write(result, table)
    if as_json:
        output.print_json(result.to_dict())
    else:
        _summarise(result, table)


def _write(result: "Schedule", table: Path) -> None:
    rows = result.schedule
    try:
        table.parent.mkdir(parents=True, exist_ok=True)
        write_table(table, list(rows[0]), (list(row.values()) for row in rows))
    except OSError as error:
        raise InputError(f"{table}: cannot be written ({error.strerror}). Give --out a writable folder.") from None


def _summarise(result: "Schedule", table: Path | None) -> None:
    hours = (result.times[1] - result.times[0]).total_seconds() / 3600
    facts = {
        "Cost": f"{result.cost:z,.2f}",
        **{f"  {part.replace('_', ' ')}": f"{cost:z,.2f}" for part, cost in result.cost_parts.items()},
        "Emissions": f"{result.emissions_kg:,.1f} kg",
        "Each interval": "shown by --json or --out DIR" if table is None else str(table),
    }
    flows = [
        (name.removesuffix("_kw"), f"{kw.sum() * hours:z,.2f}", f"{kw.max():z,.2f}")
        for name, kw in result.columns.items()
        if name.endswith("_kw")
    ]
    title = f"Scheduled {len(result.times):,} intervals of {hours * 60:g} minutes from {result.times[0].isoformat()}"
    output.print_summary(title, facts, output.Listing(("flow", "kWh", "peak kW"), flows))
