"""Columns of dates and times, to wall-clock seconds and from there to UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal

import numpy as np

from grid.cells import CellError, distinct, quoted
from grid.clocks import Moments, place
from grid.clocks import read_zone as read_zone
from grid.errors import InputError
from grid.slots import DAY_SECONDS
from grid.stamp_text import Clock, clock_text, day_fraction, read_clock, read_date, split_range, split_stamp
from grid.units import Bools, Floats, Ints

LARGEST_OFFSET = 14 * 3600
_ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
_EXAMPLE = "Write a date and a time, such as 2026-06-01 13:00, or ISO 8601 with an offset."
_TIGHT_RANGE = re.compile(r"(\d\d?:\d\d(?::\d\d)?) ?-(\d\d?:\d\d(?::\d\d)?)", re.ASCII)


@dataclass(frozen=True, eq=False)
class Stamps:
    """`wall` is what the clock showed, in seconds since 1970. `offsets` are seconds ahead of UTC, or NaN if not given.

    `ends` is the wall clock at the end of each range, where cells hold ranges. `has_time` is false for bare dates.
    `date_order` is the one that was used, if the dates needed one: pass it on for another column of the same file.
    """

    wall: Ints
    offsets: Floats
    ends: Ints | None = None
    has_time: bool = True
    date_order: str | None = None
    how: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.wall)

    @property
    def has_offsets(self) -> bool:
        return not np.isnan(self.offsets).any()

    def take(self, rows: Ints | Bools) -> "Stamps":
        ends = None if self.ends is None else self.ends[rows]
        return replace(self, wall=self.wall[rows], offsets=self.offsets[rows], ends=ends)


def stamp_kind(text: str) -> Literal["datetime", "date", "time"] | None:
    """What one cell, or the start of its range, could be. A bare number may pass as an Excel serial or an epoch."""
    day, clock = split_stamp(split_range(text[:100])[0])
    if (day and not read_date(day)) or (clock and not read_clock(clock)):
        return None
    return "datetime" if day and clock else "date" if day else "time" if clock else None


def check_date_order(order: str) -> str:
    if order not in _ORDERS:
        raise InputError(f"date_order (--date-order) is {quoted(order)}. Give dmy or mdy.")
    return order


def read_stamps(
    dates: Sequence[str], times: Sequence[str] | None = None, date_order: str | None = None, name: str = "time"
) -> Stamps:
    """One column of stamps, or a column of dates and one of times. A problem is a `CellError` about `name`."""
    texts, index = distinct(dates)
    ranges = [split_range(text) for text in texts] if texts and split_range(texts[0])[1] else None
    starts = texts if ranges is None else [start for start, _ in ranges]
    days, clocks = _parts(starts)
    end_days, end_clocks = _parts([end for _, end in ranges or ()])
    clock_index = index
    try:
        if times is not None:
            own_texts, own_index = distinct(clocks)
            own = _clocks(own_texts, own_index[index])
            clocks, clock_index = distinct(times)
            clocks, end_clocks = _time_column(clocks)
        if not any(end_clocks) and (tight := _tight_ranges(clocks, alone=times is not None)):
            clocks, end_clocks = tight
        clock_texts, inner = distinct(clocks)
        seconds, offsets = _clocks(clock_texts, inner[clock_index])
        if times is not None:
            _check_two_columns(own[0], seconds, times)
        day_texts, inner = distinct(days)
        day, order, how = _days(day_texts, inner[index], date_order, several_a_day=len(clock_texts) > 1)
        wall, ends = day * DAY_SECONDS + seconds, None
        if any(end_days) or any(end_clocks):
            clock_texts, inner = distinct(end_clocks)
            ends = _clocks(clock_texts, inner[clock_index])[0]
            if any(end_days):
                day_texts, inner = distinct(end_days)
                ends += _days(day_texts, inner[index], order or date_order, several_a_day=True)[0] * DAY_SECONDS
            else:
                ends += (day + ((ends < seconds) & (seconds - ends > 3600))) * DAY_SECONDS
    except _Unreadable as error:
        text = dates[error.row] if times is None else f"{dates[error.row]} {times[error.row]}".strip()
        raise CellError(error.row, f"{name} is {quoted(text)}{error}") from None
    return Stamps(wall, offsets, ends, any(clocks), order, how)


def to_utc(
    stamps: Stamps,
    zone: tzinfo | None,
    *,
    at_end: bool = False,
    series: Sequence[object] | Ints | None = None,
    idle: Bools | None = None,
) -> Moments:
    """The moment of each stamp, in the file's order. A stamp's own offset counts before `zone`.

    `at_end` says that stamps close their intervals. `series` labels the rows of each meter or register, where a file
    has several. `idle` marks rows that are blank or zero, which in the skipped hour of spring only hold a place.
    """
    local = np.flatnonzero(np.isnan(stamps.offsets))
    utc = stamps.wall - np.nan_to_num(stamps.offsets).astype(np.int64)
    exists = np.ones(len(stamps), dtype=bool)
    if not local.size:
        return Moments(utc, exists)
    if zone is None:
        problem = "time is by a local clock. Name its zone, as in --timezone Europe/Paris, or write it with an offset."
        raise CellError(int(local[0]), problem)
    numbers: dict[object, int] = {}
    labels = np.zeros_like(utc) if series is None else np.array([numbers.setdefault(x, len(numbers)) for x in series])
    try:
        placed = place(stamps.wall[local], zone, at_end, labels[local], (~exists if idle is None else idle)[local])
    except CellError as error:
        raise CellError(int(local[error.row]), str(error)) from None
    utc[local], exists[local] = placed.utc, placed.exists
    return replace(placed, utc=utc, exists=exists)


class _Unreadable(CellError):
    """The rest of a sentence that starts by quoting the row's stamp."""


def _first(index: Ints, n: int) -> int:
    return int(np.argmax(index == n))


def _parts(texts: list[str]) -> tuple[list[str], list[str]]:
    days, clocks, shared = [], [], dict[str, str]().setdefault
    for day, clock in map(split_stamp, texts):
        days.append(shared(day, day))
        clocks.append(shared(clock, clock))
    return days, clocks


def _time_column(texts: list[str]) -> tuple[list[str], list[str]]:
    """Starts and ends. Bare numbers are hours, HHMM, HHMMSS or fractions of a day, as the whole column shows."""
    if all(re.fullmatch(r"\d{1,6}", text, re.ASCII) for text in texts) and max(map(len, texts), default=0) > 2:
        width = 6 if max(map(len, texts)) > 4 else 4
        texts = [":".join(re.findall("..", text.zfill(width))) for text in texts]
    elif all(re.fullmatch(r"0([.,]\d+)?|1([.,]0+)?", text, re.ASCII) for text in texts) and set(texts) - {"0", "1"}:
        texts = [clock_text(int(text[0]) * DAY_SECONDS + day_fraction(text[2:] or "0")) for text in texts]
    ranges = [split_range(text) for text in texts]
    return [split_stamp(start)[1] or start for start, _ in ranges], [end for _, end in ranges]


def _tight_ranges(clocks: list[str], alone: bool) -> tuple[list[str], list[str]] | None:
    """13:00-14:00 looks like a time with an offset, but an offset takes few values in one file."""
    if not clocks or not _TIGHT_RANGE.fullmatch(clocks[0]):
        return None
    matches = {text: _TIGHT_RANGE.fullmatch(text) for text in set(clocks)}
    pairs = {text: (match[1], match[2]) if match else (text, "") for text, match in matches.items()}
    ends = {end for _, end in pairs.values()}
    starts = {start for start, _ in pairs.values()}
    if len(ends) > 3 or (len(ends) == len(starts) == len(pairs) and (alone or starts & ends)):
        return [pairs[text][0] for text in clocks], [pairs[text][1] for text in clocks]
    return None


def _check_two_columns(own_seconds: Ints, seconds: Ints, times: Sequence[str]) -> None:
    if "" in times:
        raise _Unreadable(times.index(""), ", with no time of day. Fill it in.")
    for row in np.flatnonzero((own_seconds != 0) & (own_seconds != seconds))[:1]:
        raise _Unreadable(int(row), ", which gives two times of day. Keep one.")


def _clocks(texts: list[str], index: Ints) -> tuple[Ints, Floats]:
    clocks = []
    for n, text in enumerate(texts):
        clock = read_clock(text) if text else Clock(0)
        if clock is None or abs(clock.offset or 0) > LARGEST_OFFSET:
            raise _Unreadable(_first(index, n), f". {_EXAMPLE}")
        clocks.append(clock)
    zones = {clock.zone for clock in clocks}
    # Beside their summer names, these are the North American ones.
    winter = {name: hours * 3600 for name, hours in (("cst", -6), ("ast", -4)) if f"{name[0]}dt" in zones}
    offsets = [winter.get(clock.zone, np.nan) if clock.offset is None else clock.offset for clock in clocks]
    return np.array([clock.seconds for clock in clocks], dtype=np.int64)[index], np.array(offsets, dtype=float)[index]


def _days(texts: list[str], index: Ints, given: str | None, several_a_day: bool) -> tuple[Ints, str | None, list[str]]:
    readings = [read_date(text) for text in texts]
    orders = list(_ORDERS) if given is None else [check_date_order(given)]
    for n, reading in enumerate(readings):
        if not reading:
            raise _Unreadable(_first(index, n), f". {_EXAMPLE}")
        if "any" not in reading and not (orders := [order for order in orders if order in reading]):
            source = "the rows before it" if given is None else f"--date-order {given}"
            raise _Unreadable(_first(index, n), f", whose order of day and month does not fit {source}. Use one order.")
    days = {order: np.array([x.get("any", x.get(order)) for x in readings], dtype=np.int64) for order in orders}
    if all("any" in reading for reading in readings):
        return days[orders[0]][index], None, []
    order, reason = (orders[0], "as the values show") if len(orders) == 1 else _settle(days, several_a_day)
    if not order:
        differing = int(np.argmax(days["dmy"] != days["mdy"]))
        problem = ", in which the day or the month could come first. Say which with --date-order dmy or mdy."
        raise _Unreadable(_first(index, differing), problem)
    how = f"Dates have the {_ORDERS[order]} first, {'as given' if given else reason}."
    # Dates such as 01/01 read alike both ways, and so settle nothing for another column.
    alike = "dmy" in days and "mdy" in days and np.array_equal(days["dmy"], days["mdy"])
    return days[order][index], None if alike and order != "ymd" else order, [how]


def _settle(days: dict[str, Ints], several_a_day: bool) -> tuple[str, str]:
    """The one order that makes an even series. The year is taken to be first only on that evidence."""
    evenness = {order: _evenness(values, several_a_day) for order, values in days.items()}
    best, second = sorted(evenness, key=lambda order: -evenness[order])[:2]
    if evenness[best] == 1 > evenness[second] or (evenness[best] >= 0.5 and evenness[second] == 0):
        return best, "which alone makes an even series"
    usual = [order for order in days if order != "ymd"]
    return (usual[0] if np.array_equal(days[usual[0]], days[usual[-1]]) else ""), "as the values show"


def _evenness(days: Ints, several_a_day: bool) -> float:
    """The share of steps that lead to the next day or, in a file of bare dates, to the next week or month."""
    steps = np.diff(np.unique(days))
    if not steps.size:
        return 0.0
    kinds = [steps == 1] if several_a_day else [steps == 1, steps == 7, (steps >= 28) & (steps <= 31)]
    return max(float(kind.mean()) for kind in kinds)
