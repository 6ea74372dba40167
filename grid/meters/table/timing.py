"""The columns of a table that tell the time, read as wall-clock stamps."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import Literal

import numpy as np

from grid.cells import CellError, distinct
from grid.errors import InputError
from grid.meters.options import ReadOptions
from grid.meters.table.columns import Column
from grid.meters.table.track import Account
from grid.slots import DAY_SECONDS
from grid.stamps import Stamps, read_stamps, to_utc
from grid.units import Bools

Edge = Literal["start", "end"]

# The most intervals in a day of 25 hours, and their seconds.
_NUMBERED_INTERVALS = ((25, 3600), (50, 1800), (100, 900), (300, 300))


@dataclass(frozen=True, eq=False)
class Timing:
    """`edge` is the one that `stamps` mark, where the header says. `ends` are a second column's.

    `spare` marks numbered intervals beyond the end of their day. `step` is the length that the table states.
    """

    name: str
    stamps: Stamps
    edge: Edge | None = None
    ends: Stamps | None = None
    ends_are_dated: bool = True
    step: int | None = None
    spare: Bools | None = None


def read_timing(columns: list[Column], zone: tzinfo | None, options: ReadOptions, account: Account) -> Timing:
    sources = _sources(columns)
    edge: Edge | None = "start" if "start" in sources else None if None in sources else "end"
    if edge is None and "end" in sources:
        edge, sources["start"] = "start", sources[None]
    dates, times = sources[edge]
    name = " and ".join(f"'{column.name}'" for column in (dates, times) if column)
    if times and (numbers := _ordinals(times, options)):
        return _numbered(name, _read(dates, None, options.date_order, account), numbers, zone, account)
    stamps = _read(dates, times, options.date_order, account)
    if stamps.ends is not None:
        account.say(f"Each interval's start and end are in {name}.")
        ends = Stamps(stamps.ends, np.full(len(stamps), np.nan), has_time=stamps.has_time)
        return Timing(name, stamps, "start", ends)
    if edge == "start" and "end" in sources:
        end_dates, end_times = sources["end"]
        ends = _read(end_dates, end_times, stamps.date_order or options.date_order, Account())
        if (ends.wall != stamps.wall).any() or not stamps.has_time:
            account.say(f"Intervals start at {name} and end at '{(end_times or end_dates).name}'.")
            return Timing(name, stamps, "start", ends, end_dates is not dates and _edge(end_dates) == "end")
    if edge is None and any(text.startswith("24:00") for text in set(times.cells if times else ())):
        edge = "end"
    return Timing(name, stamps, edge, step=_stated_step(columns))


def _edge(column: Column) -> Edge | None:
    start, end = column.meaning.has("start"), column.meaning.has("end")
    return None if start == end else "start" if start else "end"


def _sources(columns: list[Column]) -> dict[Edge | None, tuple[Column, Column | None]]:
    """For each edge, a column of stamps, or one of dates with one of times."""
    clocks = [column for column in columns if column.role == "time"]
    clocks = clocks or [column for column in columns if column.role == "ordinal"]
    dated = [column for column in columns if column.role in ("date", "datetime")]
    if not dated:
        raise InputError("no column holds dates. A meter table needs a time, such as 2026-06-01 13:00, on each row.")
    full = [column for column in dated if column.role == "datetime" and not _all_midnight(column)]
    # The period of the whole download may stand on every row.
    most = max((column.variety for column in full), default=0)
    full = [column for column in full if column.variety * 2 >= most]
    days = [column for column in dated if column.role == "date" or _all_midnight(column)]
    sources: dict[Edge | None, tuple[Column, Column | None]] = {}
    for column in sorted(full, key=lambda column: not column.meaning.has("utc")):
        sources.setdefault(_edge(column), (column, None))
    for clock in clocks:
        edge = _edge(clock)
        fitting = sorted(days, key=lambda day: (_edge(day) != edge, _edge(day) is not None, _edge(day) == "end"))
        if full and (edge != "end" or clock.role == "ordinal"):
            continue
        if fitting or full:
            day = (fitting or full)[0]
            sources.setdefault(edge or (_edge(day) if len(clocks) == 1 else None), (day, clock))
    if not sources:
        for column in sorted(days, key=lambda day: -day.variety):
            if column.variety * 2 >= max(day.variety for day in days):
                sources.setdefault(_edge(column), (column, None))
    return sources


def _all_midnight(column: Column) -> bool:
    midnight = re.compile(r"[^:]*|.*(?<![\d:])(0?0:00(:00)?(\.0+)?|12:00(:00)? ?AM)", re.IGNORECASE)
    return all(":" in text or not text.replace(".", "", 1).isdigit() for text in column.cells[:3]) and all(
        midnight.fullmatch(text) and (":" in text or not re.search(r"\dh|[ T]\d\d\.\d\d$|\dT\d|[ap]m", text, re.I))
        for text in dict.fromkeys(column.cells[:2000])
    )


def _read(dates: Column, times: Column | None, order: str | None, account: Account) -> Stamps:
    name = f"'{dates.name}'" if times is None else f"'{dates.name}' with '{times.name}'"
    if times and dates.role == "datetime" and not _all_midnight(dates):
        stamps = read_stamps(dates.cells, None, order, name)
        clock = read_stamps(["1970-01-01"] * len(stamps), times.cells, None, name)
        return replace(clock, wall=stamps.wall // DAY_SECONDS * DAY_SECONDS + clock.wall)
    stamps = read_stamps(dates.cells, times.cells if times else None, order, name)
    for sentence in stamps.how:
        account.say(sentence)
    if any(column and column.meaning.has("utc") for column in (dates, times)):
        shift = re.search(r"(?i)(?:utc|gmt) ?([+-]\d\d?)(?::(\d\d))?", f"{dates.name} {times.name if times else ''}")
        seconds = int(shift[1]) * 3600 + int(f"{shift[1][0]}{shift[2] or 0}") * 60 if shift else 0
        account.say(f"The times of {name} are in UTC{shift[1] if shift else ''}, as the header says.")
        return replace(stamps, offsets=np.where(np.isnan(stamps.offsets), seconds, stamps.offsets))
    return stamps


def _ordinals(times: Column, options: ReadOptions) -> list[int] | None:
    """The numbers, from 1, of the intervals of each day, if that is what the column holds."""
    texts, index = distinct(times.cells)
    if (
        options.stamps == "start"
        or _edge(times) == "start"
        or not all(re.fullmatch(r"\d{1,3}(:00)?", t) for t in texts)
    ):
        return None
    numbers = np.array([int(text.partition(":")[0]) for text in texts])
    counts_from_one = numbers.min() == 1 if times.role == "ordinal" else numbers.min() > 0 and numbers.max() >= 24
    if times.role == "ordinal" and numbers.min() == 0 and numbers.max() > 24:
        return [int(n) for n in numbers[index] + 1]
    return [int(n) for n in numbers[index]] if counts_from_one or (numbers.min() and numbers.max() >= 24) else None


def _numbered(name: str, days: Stamps, numbers: list[int], zone: tzinfo | None, account: Account) -> Timing:
    """Interval n ends n steps after midnight: of elapsed time if the day's count fits its length, else of the clock."""
    number = np.array(numbers)
    step = next((seconds for most, seconds in _NUMBERED_INTERVALS if number.max() <= most), None)
    if step is None:
        raise CellError(int(number.argmax()), f"{name} numbers an interval {number.max()}, but no day has so many.")
    account.say(f"{name} number the intervals of each day from 1, so each is {step // 60} minutes long.")
    midnight = to_utc(days, zone).utc
    day_seconds = to_utc(replace(days, wall=days.wall + DAY_SECONDS), zone).utc - midnight
    _, day = np.unique(days.wall, return_inverse=True)
    last = np.zeros(day.max() + 1, dtype=np.int64)
    np.maximum.at(last, day, number * step)
    elapsed = (last[day] == day_seconds) | (last[day] > DAY_SECONDS)
    offsets = np.where(elapsed, days.wall - midnight, days.offsets)
    stamps = replace(days, wall=days.wall + number * step, offsets=offsets, has_time=True)
    return Timing(name, stamps, "end", step=step, spare=elapsed & (number * step > day_seconds))


def _stated_step(columns: list[Column]) -> int | None:
    for column in columns:
        if column.role == "duration" and column.variety == 1:
            match = re.fullmatch(r"(?i)(?:PT|00?:)?(\d{1,4}) ?(?:m|min\w*|:00)?", column.cells[0])
            if match and int(match[1]):
                return int(match[1]) * (60 if int(match[1]) <= 60 else 1)
    return None
