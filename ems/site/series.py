"""A site's steps and its named series, from its file or from a table beside it."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ems.assets.base import Horizon
from ems.assets.section import is_number
from ems.home_series import even_times
from ems.site.document import MOST_STEPS, SiteDocument
from grid.errors import InputError
from grid.sheet import column_name
from grid.table import TableOptions, read_table
from grid.units import Floats

_WORDS = ("kind", "bus", "dc_bus", "shedding", "mode", "arrival", "departure")


def read_series(document: SiteDocument, path: Path) -> tuple[Sequence[datetime], Horizon, dict[str, Floats]]:
    series, options = {}, _options(document, path)
    for name, values in document.series.items():
        if not (isinstance(values, list) and 0 < len(values) <= MOST_STEPS and all(map(is_number, values))):
            raise InputError(f"{path}: series.{name} must be a list of 1 to {MOST_STEPS:,} finite numbers.")
        series[name] = np.array(values, dtype=float)
    if document.series_file is not None and document.time is None:
        wanted = [name for name in dict.fromkeys(_named(document)) if name not in series and name != "time"]
        columns = ["time", *dict.fromkeys(map(column_name, wanted))]
        table = read_table(path.parent / document.series_file, columns, options=options)
        if len(table) > MOST_STEPS:
            raise InputError(f"{table.path}: a site has at most {MOST_STEPS:,} steps. Use fewer rows.")
        table, times, step = even_times(table)
        series |= {name: np.array(table.numbers(column_name(name))) for name in wanted}
    elif document.time is not None and document.series_file is None:
        steps = document.time.steps or len(next(iter(series.values()), ()))
        if not steps:
            raise InputError(f"{path}: time.steps is missing, and no series shows it. Add it.")
        step = timedelta(minutes=document.time.step_minutes)
        if document.time.start.year > 9000:
            raise InputError(f"{path}: time.start is too far ahead. Use a year up to 9000.")
        times = [document.time.start + n * step for n in range(steps)]
    else:
        raise InputError(f"{path}: give either a table [time] or a series_file, whose column 'time' sets the steps.")
    for name, values in series.items():
        if values.size != len(times):
            raise InputError(f"{path}: series.{name} has {values.size} values, but the site has {len(times)} steps.")
    return times, Horizon(len(times), step / timedelta(hours=1)), series


def _options(document: SiteDocument, path: Path) -> TableOptions:
    given = document.timezone, document.date_order, document.decimal
    if document.series_file is None and given != (None, None, None):
        raise InputError(f"{path}: timezone, date_order and decimal describe a series_file, and the site has none.")
    try:
        return TableOptions(*given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _named(document: SiteDocument) -> Iterator[str]:
    """Any text in an asset's table names a series, but for the few keys that hold words."""
    tables = [table for table in document.assets.values() if table.get("in_service", True)]
    for table in tables:
        for key, value in table.items():
            if isinstance(value, dict):
                tables.append(value)
            elif isinstance(value, str) and key not in _WORDS:
                yield value
