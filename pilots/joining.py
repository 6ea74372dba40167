"""One meter from several files: import and export apart, or one period after another."""

from collections.abc import Sequence

import numpy as np

from grid.meters.assemble import Series, assemble
from grid.meters.meter import Meter

AGREEING_KWH = 0.002
MOST_REVISED_SHARE = 0.1  # A later export may correct a few values of an earlier one.


def disagree(one: Meter, other: Meter) -> bool:
    """Whether they give different energy for the same channel and time, as two homes would."""
    edges, mine, theirs = np.intersect1d(one.edges, other.edges, assume_unique=True, return_indices=True)
    for name in one.channels.keys() & other.channels.keys() if len(edges) > 1 else ():
        a, b = (np.add.reduceat(x.channels[name][: at[-1]], at[:-1]) for x, at in ((one, mine), (other, theirs)))
        flowing = np.abs(a) + np.abs(b) > 0
        if (np.abs(a - b) > AGREEING_KWH).sum() > MOST_REVISED_SHARE * flowing.sum():
            return True
    return False


def joined(meters: Sequence[Meter]) -> Meter:
    """An interval that two of them hold counts once, as the later in the list has it."""
    if len(meters) == 1:
        return meters[0]
    series = []
    for name in dict.fromkeys(name for x in meters for name in x.channels):
        parts = [(x.edges[:-1], x.edges[1:], x.channels[name], x.estimated) for x in meters if name in x.channels]
        whole = Series(name, *(np.concatenate(column) for column in zip(*parts, strict=True)))
        series.append(whole.take(~np.isnan(whole.kwh)))
    return assemble(meters[0].id, series, meters[0].zone, [warning for x in meters for warning in x.warnings])
