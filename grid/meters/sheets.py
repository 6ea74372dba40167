"""A workbook whose meter data is spread over sheets: by direction, by period or by meter."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from grid.errors import InputError
from grid.meters.assemble import Series, assemble, in_file, joined
from grid.meters.meter import Meter, MeterFile
from grid.sheet import Sheet

# A sheet that is shorter and cannot be read is taken for a cover or for notes.
FEWEST_DATA_ROWS = 24


def read_together(sheets: Sequence[Sheet], read: Callable[[Sheet], MeterFile]) -> MeterFile:
    """The longest sheet must be readable. Another is added unless it repeats earlier data, as a summary does."""
    longest, *others = sorted(sheets, key=lambda sheet: -len(sheet.rows))
    file = read(longest)
    meters, how, warnings = {meter.id: meter for meter in file.meters}, list(file.how), list[str]()
    for sheet in others:
        try:
            more = read(sheet)
        except InputError as error:
            (warnings if len(sheet.rows) >= FEWEST_DATA_ROWS else how).append(
                f"Sheet '{sheet.name}' is left out: {error}"
            )
            continue
        # A sheet that names no meter may hold the same data as one that does.
        unnamed = sheet.path.stem in meters.keys() ^ {meter.id for meter in more.meters}
        if unnamed or any(meter.id in meters and _overlap(meters[meter.id], meter) for meter in more.meters):
            warnings.append(
                f"Sheet '{sheet.name}' is left out, since it may repeat another's data. "
                "If it is a meter of its own, save it as a separate file."
            )
            continue
        how += more.how
        with in_file(sheet.path):
            meters |= {new.id: _merged(meters[new.id], new) if new.id in meters else new for new in more.meters}
    first, *rest = meters.values()
    first = replace(first, warnings=(*first.warnings, *warnings))
    return replace(file, meters=[first, *rest], how=list(dict.fromkeys(how)))


def _series(meter: Meter) -> list[Series]:
    starts, ends = meter.edges[:-1], meter.edges[1:]
    return [
        Series(name, starts, ends, kwh, meter.estimated).take(~np.isnan(kwh)) for name, kwh in meter.channels.items()
    ]


def _overlap(one: Meter, other: Meter) -> bool:
    return any(
        (np.searchsorted(a.ends, b.starts, side="right") < np.searchsorted(a.starts, b.ends)).any()
        for a in _series(one)
        for b in _series(other)
        if a.channel == b.channel
    )


def _merged(one: Meter, other: Meter) -> Meter:
    parts = [*_series(one), *_series(other)]
    series = [joined([part for part in parts if part.channel == name]) for name in {**one.channels, **other.channels}]
    return assemble(one.id, series, one.zone, (*one.warnings, *other.warnings))
