"""The flags that settle what a meter file leaves open, for every command that reads one."""

from typing import Annotated

import typer


def _column(holds: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="NAME", help=f"A column or row label with {holds}. Repeatable."
    )
    return option


DateOrder = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="Day, month and year.")]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")]
Stamps = Annotated[str | None, typer.Option(metavar="start|end", help="The edge of its interval that a stamp marks.")]
Unit = Annotated[
    str | None, typer.Option("--unit", metavar="UNIT", help="Wh, kWh or MWh; or W, kW or MW for mean power.")
]
Cumulative = Annotated[
    bool | None, typer.Option("--cumulative/--no-cumulative", help="Whether values are a running register.")
]
ImportColumn = Annotated[list[str] | None, _column("energy from the grid")]
ExportColumn = Annotated[list[str] | None, _column("energy to the grid")]
LoadColumn = Annotated[list[str] | None, _column("all that the home uses")]
PvColumn = Annotated[list[str] | None, _column("all that its PV makes")]
PvKw = Annotated[float | None, typer.Option(help="CityLearn: the size of the PV array.")]
Year = Annotated[int | None, typer.Option(help="CityLearn: the year of the first row.")]
