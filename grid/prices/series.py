"""Prices over time, in one form whatever their file."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from grid.clocks import read_zone
from grid.errors import InputError
from grid.units import Floats, Ints

GAPS_SHOWN = 3


class Gap(NamedTuple):
    """A time without a price, in Unix seconds. It is `unpublished` if the file has rows for it, but no number."""

    start: int
    end: int
    unpublished: bool


@dataclass(frozen=True, eq=False)
class PriceSeries:
    """Intervals in order, in Unix seconds, of which none overlap. `per_kwh` is NaN where a price is unpublished.

    `currency` is None if nothing names it, `timezone` is for display, and `how` says how the files were read.
    """

    source: str
    currency: str | None
    zone: str | None
    timezone: str
    starts: Ints
    ends: Ints
    per_kwh: Floats
    how: tuple[str, ...] = ()

    @property
    def start(self) -> int:
        return int(self.starts[0])

    @property
    def end(self) -> int:
        return int(self.ends[-1])

    def gaps(self, start: int | None = None, end: int | None = None) -> list[Gap]:
        """The times without a price from `start` to `end`, which are by default the series' own."""
        start, end = self.start if start is None else start, self.end if end is None else end
        after, before = np.r_[start, self.ends], np.r_[self.starts, end]
        absent, blank = after < before, np.isnan(self.per_kwh)
        found = [Gap(int(a), int(b), False) for a, b in zip(after[absent], before[absent], strict=True)]
        found += [Gap(int(a), int(b), True) for a, b in zip(self.starts[blank], self.ends[blank], strict=True)]
        gaps: list[Gap] = []
        for gap in sorted(x._replace(start=max(x.start, start), end=min(x.end, end)) for x in found):
            if gaps and (gaps[-1].end, gaps[-1].unpublished) == (gap.start, gap.unpublished) and gap.start < gap.end:
                gaps[-1] = gaps[-1]._replace(end=gap.end)
            elif gap.start < gap.end:
                gaps.append(gap)
        return gaps

    def over(self, slots: range) -> Floats:
        """The time-weighted price per kWh of each slot. If any time has no price, the error says which."""
        edges = slots.start + slots.step * np.arange(len(slots) + 1)
        if gaps := self.gaps(slots.start, int(edges[-1])):
            raise InputError(
                f"{self.source}: no price {self.describe(gaps)}. The prices run from {self.iso(self.start)} to "
                f"{self.iso(self.end)}. Add the missing prices, or choose other dates."
            )
        cuts = np.union1d(edges, self.starts[(edges[0] < self.starts) & (self.starts < edges[-1])])
        weighted = self.per_kwh[np.searchsorted(self.starts, cuts[:-1], "right") - 1] * (np.diff(cuts) / slots.step)
        totals = np.bincount((cuts[:-1] - slots.start) // slots.step, weighted, minlength=len(slots))
        return totals.astype(np.float64)

    def describe(self, gaps: list[Gap]) -> str:
        """The first few, as in "from ... to ... (unpublished)"."""
        shown = [
            f"from {self.iso(x.start)} to {self.iso(x.end)}" + " (unpublished)" * x.unpublished
            for x in gaps[:GAPS_SHOWN]
        ]
        return ", ".join(shown) + (f" and in {len(gaps) - GAPS_SHOWN:,} more gap(s)" if len(gaps) > GAPS_SHOWN else "")

    def iso(self, moment: int) -> str:
        return datetime.fromtimestamp(moment, read_zone(self.timezone)).isoformat()
