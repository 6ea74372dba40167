"""`commonwatt meters inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import commonwatt
from commonwatt import meter_flags, output

if TYPE_CHECKING:
    from commonwatt._meters import Inspection, MeterSummary

HELP = "Read and check meter exports."
EXAMPLE = """\
commonwatt meters inspect examples/home.csv
commonwatt meters inspect download.csv --timezone Europe/Vienna --out clean.csv"""


def run(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Green Button XML, NEM12, or a CSV, TSV or xlsx table.")],
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="For stamps with no offset: Europe/Paris, or UTC+10:00.")
    ] = None,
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
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the intervals as a clean CSV.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Say how a meter file is read, what it holds, and what looks wrong.

    The format and layout are worked out from the content. Where the file leaves something open, the error names the
    flag that settles it.
    """
    result = commonwatt.read_meters(
        file,
        timezone=timezone,
        date_order=date_order,
        decimal=decimal,
        stamps=stamps,
        unit=unit,
        cumulative=cumulative,
        import_column=import_column,
        export_column=export_column,
        load_column=load_column,
        pv_column=pv_column,
        pv_kw=pv_kw,
        year=year,
        out=out,
    )
    if as_json:
        output.print_json(result.to_dict())
    else:
        _summarise(file, result, out)
    for meter in result.meters:
        for warning in meter.warnings:
            output.warn(f"{file}, meter {meter.id}: {warning}")


def _summarise(file: Path, result: "Inspection", out: Path | None) -> None:
    facts = {"Format": result.format}
    facts |= {f"Note {n}": sentence for n, sentence in enumerate(result.how[: output.ROWS_SHOWN], start=1)}
    output.print_summary(str(file), facts | ({"Clean CSV": str(out)} if out else {}))
    for meter in result.meters[: output.ROWS_SHOWN]:
        output.print_text("\n")
        output.print_summary(f"Meter {meter.id}", _facts(meter))
    if max(len(result.meters), len(result.how)) > output.ROWS_SHOWN:
        output.print_text(f"\nThere is more on the file's {len(result.meters):,} meters; --json prints it all.\n")


def _facts(meter: "MeterSummary") -> dict[str, str]:
    totals = {"Import": meter.import_kwh, "Export": meter.export_kwh, "Load": meter.load_kwh, "PV": meter.pv_kwh}
    return {
        "Period": f"{meter.first_start.isoformat()} to {meter.last_end.isoformat()}",
        "Intervals": f"{meter.intervals:,} of {meter.interval_minutes:g} minutes "
        f"({meter.estimated_intervals:,} estimated), and {meter.missing_intervals:,} missing",
        **{label: f"{kwh:,.3f} kWh" for label, kwh in totals.items() if kwh is not None},
        "Warnings": str(len(meter.warnings) or "none"),
    }
