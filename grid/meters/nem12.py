"""NEM12, the interval file of Australia's meter data providers.

A 200 record opens a data stream, each 300 record is a day of it, and 400 records give the quality of parts of that day.
"""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta, timezone
from itertools import pairwise

import numpy as np

from grid.cells import CellError, quoted
from grid.errors import InputError
from grid.meters.assemble import Series, assemble, in_file, joined, split_net
from grid.meters.meter import Channel, Meter
from grid.meters.options import ReadOptions
from grid.numbers import NumberStyle, to_floats
from grid.sheet import Sheet

MARKET_TIME = timezone(timedelta(hours=10))
KWH_PER_UNIT = {"wh": 0.001, "kwh": 1.0, "mwh": 1000.0, "w": 0.001, "kw": 1.0, "mw": 1000.0}
# A suffix's first letter: the master meter, or failing that the average or the check meter.
LETTERS: dict[Channel, str] = {"import": "EDF", "export": "BAC"}
NET = "N"
_QUALITY = re.compile(r"[AEFNSV](\d\d)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class _Stream:
    nmi: str
    suffix: str
    unit: str
    minutes: int
    days: list[Series] = field(default_factory=list)

    @property
    def is_energy(self) -> bool:
        return self.unit in KWH_PER_UNIT


def is_nem12(sheet: Sheet) -> bool:
    rows = [row for row in sheet.rows[:50] if len(row) > 1]
    if any(row[0] == "100" and row[1].upper() in ("NEM12", "NEM13") for row in rows):
        return True
    kinds = [row[0] for row in rows if len(row) > 8]
    return ("200", "300") in pairwise(kinds)


def read_nem12(sheet: Sheet, options: ReadOptions) -> tuple[list[Meter], list[str]]:
    how = ["Days run from midnight in market time, UTC+10:00 all year."]
    kinds = {row[0] for row in sheet.rows if row}
    cut_short = ["the file has no 900 record at its end, so it may be cut short."] * (
        "100" in kinds and "900" not in kinds
    )
    by_nmi: dict[str, dict[str, list[Series]]] = {}
    for stream in _streams(sheet, options):
        if not stream.is_energy:
            how.append(f"{stream.suffix} of {stream.nmi} is left out: it is in {stream.unit}.")
        elif stream.days:
            by_nmi.setdefault(stream.nmi, {}).setdefault(stream.suffix, []).extend(stream.days)
    zone = options.zone or MARKET_TIME
    with in_file(sheet.path):
        meters = [
            assemble(nmi, series, zone, cut_short)
            for nmi, days in by_nmi.items()
            if (series := _channels(nmi, days, how))
        ]
    if not meters:
        raise InputError(
            f"{sheet.path}: no 300 records of energy under an E, B or N suffix. Ask for interval data in kWh."
        )
    return meters, list(dict.fromkeys(how))


def _streams(sheet: Sheet, options: ReadOptions) -> list[_Stream]:
    # NEM12 has no thousands separators, so a comma that a spreadsheet has put in a value marks decimals.
    commas = sheet.delimiter != "," and any(
        re.search(r"\d,\d", " ".join(row)) for row in sheet.rows if row[:1] == ["300"]
    )
    style = NumberStyle(options.decimal or ("," if commas else "."))
    streams: list[_Stream] = []
    for number, row in enumerate(sheet.rows):
        try:
            match row[0] if row else "":
                case "200":
                    streams.append(_stream(row))
                case "250":
                    raise InputError("NEM13 has only readings months apart. Ask for interval data in NEM12.")
                case "300" if streams:
                    streams[-1].days.append(_day(row, streams[-1], style))
                case "400" if streams and streams[-1].days:
                    _event(row, streams[-1].days[-1])
                case "300" | "400":
                    raise InputError(f"a {row[0]} record must follow a {int(row[0]) - 100} record. Download it again.")
                case kind if kind not in ("100", "500", "900") and streams and sum(map(bool, row)) > 8:
                    raise InputError(f"the record type is {quoted(kind)}. NEM12 has 100, 200, 300, 400, 500 and 900.")
        except InputError as error:
            raise sheet.error(number, str(error)) from None
    return streams


def _stream(row: list[str]) -> _Stream:
    if len(row) < 9 or not (row[1] and row[4]):
        raise InputError("a 200 record needs the NMI in field 2, the suffix in 5, the unit in 8 and the minutes in 9.")
    minutes = _whole(row[8])
    if not minutes or 1440 % minutes:
        raise InputError(f"the interval length is {quoted(row[8])}. Write the minutes, such as 5, 15 or 30.")
    stream = _Stream(row[1], row[4].upper(), row[7].lower(), minutes)
    if stream.suffix[0] in "EB" and not stream.is_energy and not stream.unit.endswith(("va", "vah", "var", "varh")):
        raise InputError(f"the unit of {stream.suffix[:40]} is {quoted(row[7])}. Write Wh, kWh or MWh.")
    return stream


def _day(row: list[str], stream: _Stream, style: NumberStyle) -> Series:
    count = 1440 // stream.minutes
    flagged = next((n for n in range(2, len(row)) if row[n][:1].isalpha() and _QUALITY.fullmatch(row[n])), None)
    found = (flagged or max(n + 1 for n, cell in enumerate(row) if cell)) - 2
    if found != count:
        raise InputError(
            f"a day of {stream.minutes}-minute intervals has {count} values and then a quality flag, but this 300 "
            f"record has {max(found, 0)}. Check the 200 record above it, or download the file again."
        )
    try:
        values = to_floats(row[2 : 2 + count], style)
    except CellError as error:
        raise InputError(f"interval {error.row + 1}: {error}") from None
    kwh = values * KWH_PER_UNIT.get(stream.unit, 1) * (1 if stream.unit.endswith("h") else stream.minutes / 60)
    edges = _midnight(row[1]) + 60 * stream.minutes * np.arange(count + 1)
    day = Series("import", edges[:-1], edges[1:], kwh, np.zeros(count, dtype=bool))
    _mark(day, slice(None), row[flagged] if flagged else "A")
    return day


def _midnight(text: str) -> int:
    try:
        if re.fullmatch(r"\d{8}|\d{4}-\d\d-\d\d", text):
            return int(datetime.fromisoformat(text).replace(tzinfo=MARKET_TIME).timestamp())
    except ValueError:
        pass
    raise InputError(f"the date is {quoted(text)}. Write it as YYYYMMDD.")


def _event(row: list[str], day: Series) -> None:
    first, last, quality = (*row[1:], "", "", "")[:3]
    if not 1 <= _whole(first) <= _whole(last) <= len(day.kwh) or not _QUALITY.fullmatch(quality):
        raise InputError(
            f"a 400 record needs a first and a last interval from 1 to {len(day.kwh)}, and a quality flag."
        )
    _mark(day, slice(_whole(first) - 1, _whole(last)), quality)


def _mark(day: Series, intervals: slice, quality: str) -> None:
    """Estimated, final substituted and substituted values were not measured. Null data is written as zeros."""
    day.marks()[intervals] = quality[0].upper() in "EFS"
    if quality[0].upper() == "N":
        day.kwh[intervals] = np.nan


def _whole(text: str) -> int:
    return int(text) if re.fullmatch(r"\d{1,4}", text) else 0


def _channels(nmi: str, days: dict[str, list[Series]], how: list[str]) -> list[Series]:
    series, used = list[Series](), set[str]()
    for channel, letters in LETTERS.items():
        by_letter = ([suffix for suffix in days if suffix[0] == letter] for letter in letters)
        if suffixes := next(filter(None, by_letter), None):
            how.append(f"The {channel} of {nmi} is {' plus '.join(suffixes)}.")
            series += [replace(joined(days[suffix]), channel=channel) for suffix in suffixes]
            used.update(suffixes)
    for suffix in [suffix for suffix in days if suffix[0] == NET and not series]:
        how.append(f"{suffix} of {nmi} is a signed net, whose negative values are export.")
        net = joined(days[suffix])
        series += split_net(net.starts, net.ends, net.kwh, net.estimated)
        used.add(suffix)
    how += [
        f"{suffix} of {nmi} is left out: it is not the main import or export." for suffix in days if suffix not in used
    ]
    return series
