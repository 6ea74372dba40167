"""The whole local days that dated input covers."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np

from grid.errors import InputError
from grid.meters.assemble import counted
from grid.meters.estimate import runs
from grid.meters.meter import Meter
from grid.slots import Calendar

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Days:
    """From `first` to `last`, both included. There are none if `last` is the earlier."""

    first: date
    last: date

    @classmethod
    def within(cls, start: int, end: int, calendar: Calendar) -> Self:
        return cls(calendar.local(start - 1).date() + _DAY, calendar.local(end).date() - _DAY)

    def __len__(self) -> int:
        return max((self.last - self.first).days + 1, 0)

    def __and__(self, other: "Days") -> "Days":
        return Days(max(self.first, other.first), min(self.last, other.last))

    def __str__(self) -> str:
        return f"{self.first} to {self.last}" if len(self) > 1 else str(self.first) if self else "no whole day"

    def covers(self, other: "Days") -> bool:
        return self.first <= other.first and other.last <= self.last


def stretches(meter: Meter, calendar: Calendar, longest_gap_seconds: float = np.inf) -> list[Days]:
    """Where every channel has values, apart from gaps of up to the given length."""
    firsts, afters = runs(~np.isnan(np.sum(list(meter.channels.values()), axis=0)))
    starts, ends = meter.edges[firsts], meter.edges[afters]
    breaks = np.flatnonzero(starts[1:] - ends[:-1] > longest_gap_seconds)
    pairs = zip([*starts[:1], *starts[breaks + 1]], [*ends[breaks], *ends[-1:]], strict=True)
    return [days for start, end in pairs if (days := Days.within(int(start), int(end), calendar))]


def whole_days(meter: Meter, calendar: Calendar) -> Days:
    return next(iter(stretches(meter, calendar)), Days(date.max, date.min))


def check_run(run: Days, sources: Mapping[str, Days]) -> None:
    """`sources` are the days of each dated input, by its name."""
    short = [name for name, days in sources.items() if not days.covers(run)]
    if not short:
        return
    latest, earliest = max(sources, key=lambda x: sources[x].first), min(sources, key=lambda x: sources[x].last)
    if shared := sources[latest] & sources[earliest]:
        start = run.first if shared.first <= run.first <= shared.last else shared.first
        days = min(len(run), len(Days(start, shared.last)))
        fix = f"All the files cover {shared} ({counted(len(shared), 'day')}). Use, say, --start {start} --days {days}."
    elif empty := [name for name, days in sources.items() if not days]:
        fix = f"No dates would work, because {empty[0]} covers no whole day. Check the time zone, or leave it out."
    else:
        fix = (
            f"No dates would work: {earliest} ends on {sources[earliest].last}, and {latest} starts on "
            f"{sources[latest].first}. Leave one out, or export the same period for both."
        )
    raise InputError(f"the run is for {run}, but {short[0]} covers {sources[short[0]]}. {fix}")
