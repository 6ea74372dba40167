"""`commonwatt scenario new`."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import commonwatt
from commonwatt import meter_flags, output

HELP = "Make a scenario from your own files."
EXAMPLE = "commonwatt scenario new examples/street --timezone Europe/Brussels --out out/street.toml"


def run(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Meter exports, and any prices, weather and feeder.")
    ],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: scenario.toml in FOLDER.")] = None,
    days: Annotated[int | None, typer.Option(metavar="N", help="Default: all the days that the files share.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace FILE if it exists.")] = False,
    price_zone: Annotated[str | None, typer.Option(metavar="NAME", help="Where price files hold several.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The homes' zone, such as Europe/Paris.")] = None,
    date_order: meter_flags.DateOrder = None,
    decimal: meter_flags.Decimal = None,
    stamps: meter_flags.Stamps = None,
    unit: meter_flags.Unit = None,
    cumulative: meter_flags.Cumulative = None,
    import_column: meter_flags.ImportColumn = None,
    export_column: meter_flags.ExportColumn = None,
    load_column: meter_flags.LoadColumn = None,
    pv_column: meter_flags.PvColumn = None,
    pv_kw: meter_flags.PvKw = None,
    year: meter_flags.Year = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Turn a folder of meter files into a commented scenario that `simulate` runs as it is.

    It says which files it skips and which homes it leaves out, and marks what it assumes. The flags from --timezone on
    are those of `meters inspect`, and apply to every meter file.
    """
    given = {name: value for name, value in locals().items() if name != "as_json"}
    result = commonwatt.new_scenario(**given, progress=output.progress).to_dict()
    for x in result["skipped"]:
        output.warn(f"skipped {x['file']}: {x['reason']}")
    for x in result["left_out"]:
        output.warn(f"left out {x['name']}: {x['reason']}")
    for x in result["members"]:
        for warning in x["warnings"]:
            output.warn(f"{x['name']}: {warning}")
    for warning in result["warnings"]:
        output.warn(warning)
    if as_json:
        output.print_json(result)
    else:
        _summarise(result)


def _summarise(x: Mapping[str, Any]) -> None:
    prices = x["prices"]
    facts = {
        "Members": f"{len(x['members']):,}; left out {len(x['left_out']):,}; files skipped {len(x['skipped']):,}",
        "Days": f"{x['days']:,} from {x['start']}, in {x['slot_minutes']}-minute slots ({x['timezone']})",
        "Prices": f"from {len(prices):,} files" if prices[1:] else prices[0] if prices else "a flat tariff",
        "Weather": x["weather"] or "none",
        "Feeder": x["feeder"] or "none, so limits will not be checked",
        "Assumed": f"{', '.join(x['assumed'])}; look for ASSUMED in the file",
        "Next": f"commonwatt simulate {shlex.quote(x['scenario'])}",
    }
    rows = [(m["name"], " and ".join(m["channels"]), ", ".join(m["files"])) for m in x["members"]]
    output.print_summary(f"Wrote {x['scenario']}", facts, output.Listing(("member", "channels", "files"), rows, 3))
