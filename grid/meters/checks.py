"""What looks wrong in a meter's data. Nothing here changes a value."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from grid.meters.assemble import counted, iso
from grid.meters.estimate import fill_gaps, runs
from grid.meters.meter import Channel, Meter
from grid.units import Bools, Floats, Ints

SPIKE_FACTOR, SPIKE_LEAST_KW = 5, 12
ZERO_BELOW_KW = 0.001
# Export of zero is no fault, and PV gives nothing at night or on a day of snow.
LONG_ZERO_HOURS: dict[Channel, int] = {"import": 24, "load": 24, "pv": 48}
REPEATED_ZERO_HOURS, REPEATED_ZERO_SHARE = 6, 0.02
ESTIMATED_SHARE = 0.01


@dataclass(frozen=True)
class Finding:
    """The message says where and how much. `reading` is for what the reader found, such as duplicates and resets."""

    check: Literal["reading", "gap", "estimated", "negative", "spike", "zeros"]
    message: str

    def __str__(self) -> str:
        return self.message


def check(meter: Meter) -> list[Finding]:
    findings = [Finding("reading", warning) for warning in meter.warnings]
    for name in meter.channels:
        for rule in (_gaps, _negatives, _spikes, _zeros):
            findings.extend(rule(meter, name))
    if meter.estimated.mean() >= ESTIMATED_SHARE:
        findings.append(
            Finding("estimated", f"values are estimated, not measured, in {_where(meter, meter.estimated)}.")
        )
    return findings


def _gaps(meter: Meter, name: Channel) -> Iterator[Finding]:
    missing = np.isnan(meter.channels[name])
    if missing.all():
        yield Finding("gap", f"{name} has no value in any of its {counted(len(missing))}.")
    elif missing.any():
        alone = Meter(meter.id, meter.edges, {name: meter.channels[name]}, meter.estimated, meter.zone)
        guess = fill_gaps(alone).channels[name][missing].sum()
        yield Finding(
            "gap",
            f"{name} lacks {counted(int(missing.sum()))} in {_stretches(meter, *runs(missing), 'gap')}. "
            f"The total leaves them out; a simulation over those times estimates them at {guess:,.3f} kWh.",
        )


def _negatives(meter: Meter, name: Channel) -> Iterator[Finding]:
    negative = meter.channels[name] < 0
    if negative.any():
        total = meter.channels[name][negative].sum()
        yield Finding("negative", f"{name} is negative in {_where(meter, negative)}, {total:,.3f} kWh in all.")


def _spikes(meter: Meter, name: Channel) -> Iterator[Finding]:
    power_kw = _power_kw(meter, name)
    flowing = power_kw[power_kw >= ZERO_BELOW_KW]
    if not len(flowing):
        return
    high_kw = np.percentile(flowing, 99, method="lower")
    spikes = power_kw > max(SPIKE_FACTOR * high_kw, SPIKE_LEAST_KW)
    if spikes.any():
        worst = np.nanargmax(power_kw)
        yield Finding(
            "spike",
            f"{name} has {counted(int(spikes.sum()), 'spike')} of {meter.channels[name][spikes].sum():,.3f} kWh, "
            f"up to {power_kw[worst]:,.1f} kW at {iso(meter.edges[worst], meter.zone)}, where it is seldom above "
            f"{high_kw:,.1f} kW. The total includes this.",
        )


def _zeros(meter: Meter, name: Channel) -> Iterator[Finding]:
    if name not in LONG_ZERO_HOURS:
        return
    idle = np.abs(_power_kw(meter, name)) < ZERO_BELOW_KW
    if name == "import" and "export" in meter.channels:
        idle &= ~(meter.channels["export"] > 0)
    firsts, afters = runs(idle)
    hours = (meter.edges[afters] - meter.edges[firsts]) / 3600
    span_hours = np.diff(meter.edges)[~np.isnan(meter.channels[name])].sum() / 3600
    faulty = hours >= LONG_ZERO_HOURS[name]
    # A home always uses something. Load that is worked out from a wrong PV figure is zero for hours on most days.
    repeated = hours >= REPEATED_ZERO_HOURS
    if name == "load" and hours[repeated].sum() >= max(REPEATED_ZERO_SHARE * span_hours, LONG_ZERO_HOURS[name]):
        faulty = repeated
    if faulty.any():
        total = hours[faulty].sum()
        yield Finding(
            "zeros",
            f"{name} is zero for {total:,.0f} hours, {total / span_hours:.0%} of the time measured, in "
            f"{_stretches(meter, firsts[faulty], afters[faulty], 'long run')}. The channel may be faulty.",
        )


def _power_kw(meter: Meter, name: Channel) -> Floats:
    return meter.channels[name] * 3600 / np.diff(meter.edges)


def _where(meter: Meter, marked: Bools) -> str:
    return f"{counted(int(marked.sum()))}, the first at {iso(meter.edges[marked.argmax()], meter.zone)}"


def _stretches(meter: Meter, firsts: Ints, afters: Ints, noun: str) -> str:
    longest = (meter.edges[afters] - meter.edges[firsts]).argmax()
    start, end = (iso(meter.edges[index[longest]], meter.zone) for index in (firsts, afters))
    return f"{counted(len(firsts), noun)}{', the longest' if len(firsts) > 1 else ''} from {start} to {end}"
