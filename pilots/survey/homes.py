"""The homes in a folder's meter files, and the days on which most of them can run together."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from grid.errors import InputError
from grid.feeder import GRID_NODE, Feeder
from grid.meters.assemble import usual_seconds
from grid.meters.checks import Finding, check
from grid.meters.meter import Meter, MeterFile
from grid.slots import DAY_SECONDS, Calendar
from pilots.coverage import Days, stretches
from pilots.joining import disagree, joined
from pilots.recording import SUPPLY_CHANNELS, usable
from pilots.scenario import LONGEST_NAME

LONGEST_GAP_DAYS = 7
SLOT_CHOICES = (15, 30, 60)

_Part = tuple[Path, Meter]


@dataclass(frozen=True, eq=False)
class Home:
    """`left_out` is the reason why it is not in the run, if there is one."""

    name: str
    files: Sequence[Path]
    meter: Meter
    covered: Sequence[Days]
    findings: Sequence[Finding]
    left_out: str | None = None

    @property
    def interval_seconds(self) -> int:
        return usual_seconds(np.diff(self.meter.edges))

    def covers(self, days: Days) -> bool:
        return any(x.covers(days) for x in self.covered)

    def unmeasured_share(self, days: Days, calendar: Calendar) -> float:
        """Of the time in these days."""
        meter = _during(self.meter, days, calendar)
        missing = meter.estimated | np.isnan(list(meter.channels.values())).any(axis=0)
        seconds = np.diff(meter.edges)
        return float(seconds[missing].sum() / max(seconds.sum(), 1))


def homes_in(files: Sequence[MeterFile], folder: Path, calendar: Calendar) -> list[Home]:
    groups = _grouped(files)
    names = _names(groups, folder)
    return list(_with_doubts([_home(name, parts, calendar) for name, parts in zip(names, groups, strict=True)]))


def _with_doubts(homes: Sequence[Home]) -> Iterator[Home]:
    """Files without a meter id cannot be joined, so one home may pass for two."""
    first_with = dict[bytes, Home]()
    for x in homes:
        values = b"".join(array.tobytes() for array in (x.meter.edges, *x.meter.channels.values()))
        original, doubts = first_with.setdefault(sha256(values).digest(), x), []
        if original is not x:
            doubts.append(f"its data is the same as that of {original.name}. If it is a copy, remove it.")
        if len(homes) > 1 and x.meter.channels.keys() <= set(SUPPLY_CHANNELS):
            doubts.append("it only generates. If it is part of another home, move its file to that home's list.")
        yield replace(x, findings=[*x.findings, *(Finding("reading", doubt) for doubt in doubts)])


def _grouped(files: Sequence[MeterFile]) -> list[list[_Part]]:
    """Meters with one id are one home, unless their values clash. An id that is only a file's name proves nothing."""
    by_id: dict[tuple[str, Path | None], list[list[_Part]]] = {}
    for file in files:
        for meter in file.meters:
            namesakes = by_id.setdefault((meter.id, file.path.parent if meter.id == file.path.stem else None), [])
            parts = next((x for x in namesakes if not any(disagree(meter, other) for _, other in x)), None)
            if parts is None:
                namesakes.append(parts := [])
            parts.append((file.path, meter))
    return [sorted(parts, key=lambda x: x[1].edges[-1]) for namesakes in by_id.values() for parts in namesakes]


def _names(groups: Sequence[Sequence[_Part]], folder: Path) -> list[str]:
    """A file's name says more than a meter's number, where a home has a file to itself."""
    homes_in_file, names = Counter(path for parts in groups for path, _ in parts), list[str]()
    for (path, meter), *others in groups:
        own = path.relative_to(folder).with_suffix("").as_posix()
        text = meter.id if others or homes_in_file[path] > 1 else own
        name = base = "".join(x if x.isprintable() else " " for x in text)[-(LONGEST_NAME - 8) :].strip() or "Home"
        number = 1
        while name in names:
            name = f"{base} ({(number := number + 1)})"
        names.append(name)
    return names


def _home(name: str, parts: Sequence[_Part], calendar: Calendar) -> Home:
    files, meters = [path for path, _ in parts], [meter for _, meter in parts]
    try:
        meter = usable(joined(meters))
    except InputError as error:
        return Home(name, files, meters[0], (), (), str(error))
    home = Home(name, files, meter, stretches(meter, calendar, LONGEST_GAP_DAYS * DAY_SECONDS), check(meter))
    if home.interval_seconds > 60 * SLOT_CHOICES[-1]:
        hours = home.interval_seconds / 3600
        return replace(home, left_out=f"each value spans {hours:g} hours, too long for a market. Export hourly data.")
    if faults := _faults(home.findings):
        # A fault in one export says nothing against another from months later.
        sound = [x for x in home.covered if home.covered[1:] and not _faults(check(_during(meter, x, calendar)))]
        home = replace(home, covered=sound)
        if not sound:
            return replace(home, left_out=" ".join(faults))
    return home if home.covered else replace(home, left_out="its data covers no whole local day.")


def _faults(findings: Sequence[Finding]) -> list[str]:
    return [x.message for x in findings if x.check == "zeros"]


def _during(meter: Meter, days: Days, calendar: Calendar) -> Meter:
    first, after = np.searchsorted(meter.edges, [calendar.at(days.first), calendar.day(days.last).stop])
    after = min(after, meter.estimated.size)
    channels = {name: kwh[first:after] for name, kwh in meter.channels.items()}
    return replace(
        meter, edges=meter.edges[first : after + 1], channels=channels, estimated=meter.estimated[first:after]
    )


def shared_days(homes: Sequence[Home]) -> Days:
    """The longest of the periods that the most homes share."""
    spans = [days for x in homes for days in x.covered]
    candidates = []
    for first in sorted({x.first for x in spans}):
        lasts = [x.last for x in spans if x.first <= first <= x.last]
        candidates.append((len(lasts), Days(first, min(lasts))))
    return max(candidates, key=lambda x: (x[0], len(x[1])))[1]


def slot_minutes(homes: Sequence[Home]) -> int:
    """The shortest usual slot that splits no home's intervals."""
    fitting = (minutes for minutes in SLOT_CHOICES if not any(60 * minutes % x.interval_seconds for x in homes))
    return next(fitting, SLOT_CHOICES[-1])


def buses(homes: Sequence[Home], feeder: Feeder) -> list[tuple[int | str, bool]]:
    """Each home's bus, and whether that is a guess: the bus with its name, or else the low-voltage buses in turn."""
    named = {name.casefold(): name for bus, name in feeder.bus_names if bus not in feeder.cut_off_buses}
    lowest_kv = min(x.nominal_kv for x in feeder.buses)
    free = [x for x in feeder.buses if x.nominal_kv == lowest_kv and x.node != GRID_NODE] or list(feeder.buses)
    found = (named.get(x.name.casefold()) or named.get(x.meter.id.casefold()) for x in homes)
    return [(name or feeder.label_of(free[n % len(free)].id), not name) for n, name in enumerate(found)]
