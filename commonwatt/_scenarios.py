"""Making a scenario from a folder of files."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from grid.meters.options import ReadOptions
from grid.progress import Progress, silently
from pilots.survey import new
from pilots.survey.new import NewScenario


def new_scenario(
    folder: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    days: int | None = None,
    replace: bool = False,
    price_zone: str | None = None,
    progress: Progress = silently,
    **reading: str | bool | float | Sequence[str] | None,
) -> NewScenario:
    """Write a scenario for the meter, price, weather and feeder files in `folder`, by default as its scenario.toml.

    `reading` are the options of `read_meters`, such as `timezone`, and apply to every meter file.
    The result has `path` and `to_dict()`.
    """
    options, path = ReadOptions().changed("options", **reading), None if out is None else Path(out)
    return new.new_scenario(Path(folder), path, options, price_zone, days, replace, progress)
