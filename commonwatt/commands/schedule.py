"""`commonwatt schedule`."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import commonwatt
from commonwatt import output
from commonwatt._defaults import EFFICIENCY, EMISSIONS_KG_PER_KWH, SET_EXAMPLE, is_site
from grid.errors import InputError
from grid.nesting import DEEPEST

EXAMPLE = """\
commonwatt schedule examples/site.toml --case outage
commonwatt schedule examples/home.csv --battery-kwh 10 --battery-kw 5 \\
  --wear-cost 0.02 --shift-hours 4 --out out/home"""


def run(
    site: Annotated[
        str, typer.Argument(metavar="SITE", help="A bundled name, a site in TOML, or a home's CSV or xlsx.")
    ],
    case: Annotated[str | None, typer.Option(metavar="NAME", help="One of the site's cases.")] = None,
    study: Annotated[str | None, typer.Option(metavar="NAME", help="Run one of the site's studies.")] = None,
    changes: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the site. May be repeated.")
    ] = None,
    certify: Annotated[bool, typer.Option("--certify", help="Also solve the reference, and give the gap.")] = False,
    settle: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Settle microgrids' exchanges on a new chain in DIR.")
    ] = None,
    battery_kwh: Annotated[float | None, typer.Option(help="CSV: the battery's usable capacity.")] = None,
    battery_kw: Annotated[float | None, typer.Option(help="CSV: its power limit, on the house side.")] = None,
    efficiency: Annotated[float, typer.Option(help="CSV: its efficiency in each direction.")] = EFFICIENCY,
    wear_cost: Annotated[float, typer.Option(help="CSV: the cost of each kWh discharged.")] = 0.0,
    shift_hours: Annotated[float, typer.Option(help="CSV: how early or late shiftable_kw may run.")] = 0.0,
    emissions_factor: Annotated[float, typer.Option(help="CSV: kg of CO2 in a kWh imported.")] = EMISSIONS_KG_PER_KWH,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For times with no offset: Europe/Paris, or UTC+10:00.")
    ] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy", help="For dates such as 01/02/2026.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="point|comma", help="For numbers such as 1,250.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For tables and plots. A site's default: out/, without --json.")
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="ADMM: solve the microgrids in N processes.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="ADMM: solve them on the workers of this Dask scheduler.")
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Find the least-cost schedule of a site or a home.

    The bundled sites are ouessant-ac, ouessant-dc, grid-dc, hybrid-ac-dc, networked-3 and networked-30.

    A home's CSV or xlsx has the columns time (or date and time), load_kw, pv_kw, import_price and export_price, and
    optionally shiftable_kw. Its battery starts half full and ends at least half full.
    """
    from commonwatt import summaries

    settings = _settings(changes or ())
    if out is None and is_site(site) and not as_json:
        out = Path("out", re.sub(r"[^\w-]", "_", "-".join(x for x in (Path(site).stem, case, study) if x)))
    if study is not None:
        for_home = battery_kwh, battery_kw, efficiency, wear_cost, shift_hours, emissions_factor
        if settle or not is_site(site) or for_home != (None, None, EFFICIENCY, 0, 0, EMISSIONS_KG_PER_KWH):
            raise InputError("--study needs a site in TOML, and goes with neither --settle nor a CSV's options.")
        from commonwatt._scheduling import with_table_options
        from grid.table import TableOptions

        settings = with_table_options(settings, TableOptions(timezone, date_order, decimal))
        runs = commonwatt.study(
            site,
            study,
            case=case,
            settings=settings,
            certify=certify,
            out=out,
            jobs=jobs,
            scheduler=scheduler,
            progress=output.progress,
        )
        for warning in runs.warnings:
            output.warn(warning)
        output.print_json(runs.to_dict()) if as_json else summaries.print_study(runs, out)
        return
    result = commonwatt.schedule(
        site,
        case=case,
        settings=settings,
        certify=certify,
        battery_kwh=battery_kwh,
        battery_kw=battery_kw,
        efficiency=efficiency,
        wear_cost=wear_cost,
        shift_hours=shift_hours,
        emissions_factor=emissions_factor,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
    )
    for warning in result.warnings:
        output.warn(warning)
    settled = None if settle is None else commonwatt.settle(result, settle, progress=output.progress)
    if as_json:
        output.print_json(result.to_dict() | ({"settlement": settled.to_dict()} if settled else {}))
    else:
        summaries.print_schedule(result, out, settled)
    if settled and not settled.audit.ok:
        raise typer.Exit(1)


def _settings(changes: Sequence[str]) -> dict[str, object]:
    """A value is read as TOML, or else as plain text."""
    settings: dict[str, object] = {}
    for change in changes:
        key, equals, text = change.partition("=")
        if not (key.strip() and equals) or text.count("[") + text.count("{") > DEEPEST:
            raise InputError(f"--set {change[:60]}: write a dotted key and its value, as in {SET_EXAMPLE}.")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except ValueError:
            settings[key.strip()] = text.strip()
    return settings
