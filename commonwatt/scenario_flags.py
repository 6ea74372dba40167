"""The arguments of the commands that run a scenario."""

from pathlib import Path
from typing import Annotated

import typer

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="brooklyn, quartierstrom, ouessant or a TOML file.")]
Days = Annotated[int | None, typer.Option(metavar="N", help="How many local days to run.")]
Start = Annotated[str | None, typer.Option(metavar="DATE", help="The first day, such as 2026-05-13.")]
Forecast = Annotated[str | None, typer.Option(metavar="learned|perfect", help="What homes plan from.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Draws the homes; one seed, one result.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a new folder under out/.")]
