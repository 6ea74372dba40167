"""One home's load, PV and prices, from a table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from grid.errors import InputError
from grid.table import NO_OPTIONS, Table, TableOptions, read_table
from grid.units import Floats

LARGEST_VALUE = 1e7


@dataclass(frozen=True, eq=False)
class HomeSeries:
    """`shiftable_kw` is demand beside `load_kw`, at the times when it would usually run."""

    times: Sequence[datetime]
    step_hours: float
    load_kw: Floats
    pv_kw: Floats
    import_price: Floats
    export_price: Floats
    shiftable_kw: Floats


def read_home_series(path: Path, options: TableOptions = NO_OPTIONS) -> HomeSeries:
    columns = ("time", "load_kw", "pv_kw", "import_price", "export_price")
    table, times, step = even_times(read_table(path, columns, ("shiftable_kw",), options))
    return HomeSeries(
        times,
        step / timedelta(hours=1),
        _column(table, "load_kw", 0),
        _column(table, "pv_kw", 0),
        _column(table, "import_price", -LARGEST_VALUE),
        _column(table, "export_price", -LARGEST_VALUE),
        _column(table, "shiftable_kw", 0, blank=0.0),
    )


def even_times(table: Table) -> tuple[Table, list[datetime], timedelta]:
    """The table from its earliest row, its column `time`, and the one interval between its rows."""
    table, times = table.in_time_order()
    if len(table) < 2:
        raise InputError(f"{table.path}: a series needs at least two rows, to show the length of an interval.")
    gaps = [later - earlier for earlier, later in pairwise(times)]
    step = Counter(gaps).most_common(1)[0][0]
    for row, gap in enumerate(gaps, start=1):
        if gap <= timedelta(0):
            raise table.error(row, "time is not later than on the row before. Sort the rows and remove repeats.")
    for row, gap in enumerate(gaps, start=1):
        if gap != step:
            fix = "Fill the gap."
            if times[row].utcoffset() != times[row - 1].utcoffset() and table.options.timezone:
                fix = "The clocks change here. Fill the gap, or give --timezone a fixed offset such as UTC+01:00."
            raise table.error(row, f"time is {gap} after the row before, but the interval is {step}. {fix}")
    return table, times, step


def _column(table: Table, name: str, lowest: float, blank: float | None = None) -> Floats:
    values = np.array(table.numbers(name, blank))
    for row in np.flatnonzero((values < lowest) | (values > LARGEST_VALUE))[:1]:
        raise table.error(int(row), f"{name} is {values[row]:g}. Give {lowest:,.0f} to {LARGEST_VALUE:,.0f}.")
    return values
