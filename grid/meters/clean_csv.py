"""Commonwatt's own meter table: one row for each interval, in kWh, with offsets, and blank where there is no value."""

import math
from collections.abc import Iterator, Sequence
from datetime import timedelta, timezone
from pathlib import Path
from typing import get_args

import numpy as np

from grid.cells import CellError, distinct
from grid.meters.assemble import Series, assemble, in_file, iso
from grid.meters.meter import Channel, Meter
from grid.meters.options import ReadOptions
from grid.numbers import number_style, to_floats
from grid.sheet import Sheet
from grid.stamps import read_stamps, to_utc
from grid.table import write_table

CHANNELS: tuple[Channel, ...] = get_args(Channel)
HEADER = ["meter", "start", "end", *(f"{name}_kwh" for name in CHANNELS), "estimated"]
DECIMALS = 9


def write_meters(path: Path, meters: Sequence[Meter]) -> None:
    write_table(path, HEADER, (row for meter in meters for row in _rows(meter)))


def _rows(meter: Meter) -> Iterator[tuple[object, ...]]:
    stamps = [iso(edge, meter.zone) for edge in meter.edges.tolist()]
    blank = np.full(len(meter.estimated), np.nan)
    columns = [meter.channels.get(name, blank).round(DECIMALS).tolist() for name in CHANNELS]
    for start, end, estimated, *kwh in zip(stamps[:-1], stamps[1:], meter.estimated.tolist(), *columns, strict=True):
        yield meter.id, start, end, *("" if math.isnan(value) else value for value in kwh), int(estimated)


def is_clean_csv(sheet: Sheet) -> bool:
    return sheet.rows[:1] == [HEADER] and any(sheet.rows[1:])


def read_clean_csv(sheet: Sheet, options: ReadOptions) -> tuple[list[Meter], list[str]]:
    numbers = [n for n, row in enumerate(sheet.rows) if row and row != HEADER]
    for n in numbers:
        if len(sheet.rows[n]) != len(HEADER):
            raise sheet.error(n, f"{len(sheet.rows[n])} cells, but the header has {len(HEADER)}. Add or remove cells.")
    names, first, last, *cells = ([sheet.rows[n][at] for n in numbers] for at in range(len(HEADER)))
    given_zone = options.zone
    style = number_style(cells, sheet.delimiter, options.decimal)
    try:
        opening = read_stamps(first, None, options.date_order, "start")
        starts = to_utc(opening, given_zone, series=names).utc
        ends = to_utc(read_stamps(last, None, options.date_order, "end"), given_zone, at_end=True, series=names).utc
        *values, marks = (to_floats(column, style, name) for name, column in zip(HEADER[3:], cells, strict=True))
    except CellError as error:
        raise sheet.error(numbers[error.row], str(error)) from None
    ids, owner = distinct(names)
    order, meters = np.argsort(owner, kind="stable"), []
    for name, rows in zip(ids, np.split(order, np.flatnonzero(np.diff(owner[order])) + 1), strict=True):
        series = [
            Series(channel, starts[rows], ends[rows], kwh[rows], marks[rows] > 0)
            for channel, kwh in zip(CHANNELS, values, strict=True)
            if not np.isnan(kwh[rows]).all()
        ]
        zone = given_zone or timezone(timedelta(seconds=opening.offsets[rows[starts[rows].argmin()]]))
        # `write_table` puts an apostrophe before text that a spreadsheet would run as a formula.
        meter_id = name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name
        with in_file(sheet.path):
            meters.append(assemble(meter_id or sheet.path.stem, series, zone))
    return meters, ["Each row gives its start, its end and its energy in kWh."]
