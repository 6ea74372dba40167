"""What a track's numbers measure: their unit, whether they count up, and what their sign means."""

from dataclasses import replace

import numpy as np

from grid.errors import InputError
from grid.meters.assemble import Series, counted
from grid.meters.meter import Channel
from grid.meters.options import ReadOptions, Unit
from grid.meters.table.channels import flow_of, named_columns
from grid.meters.table.intervals import HOUR, usual_step
from grid.meters.table.registers import counts_up
from grid.meters.table.track import Account, Track
from grid.slots import DAY_SECONDS
from grid.units import Floats, Ints

_OPPOSITE: dict[Channel, Channel] = {"import": "export", "export": "import"}


def with_units(
    tracks: list[Track], fallbacks: dict[str, frozenset[Unit]], options: ReadOptions, account: Account
) -> list[Track]:
    """`fallbacks` are the units that other places name, best first. A unit that stays unknown is None."""
    stated = frozenset(unit for track in tracks for unit in track.meaning.units)
    places = {**fallbacks, "the other columns": stated}
    result = []
    for track in tracks:
        own = track.meaning.units
        if options.unit and (len(stated) < 2 or len(own) != 1):
            own = frozenset({options.unit})
            account.say(f"The unit is {options.unit}, as --unit says.")
        elif not own and (place := next((place for place, units in places.items() if units), None)):
            own = places[place]
            account.say(f"The unit is {' or '.join(sorted(own))}, according to {place}.")
        result.append(replace(track, unit=next(iter(own)) if len(own) == 1 else None))
    return result


def with_registers(tracks: list[Track], wall: Ints, options: ReadOptions) -> list[Track]:
    """Mark the tracks that count up. One that cannot tell, such as an idle register, follows the others."""
    if options.cumulative is not None:
        return [replace(track, cumulative=options.cumulative and not track.is_power) for track in tracks]
    verdicts = []
    for track in tracks:
        own = wall[track.rows]
        in_order = track.values[np.argsort(own, kind="stable")]
        verdicts.append(not track.is_power and counts_up(track, in_order, usual_step(own) or HOUR))
    unnamed = {
        v for track, v in zip(tracks, verdicts, strict=True) if not track.meaning.has("register") and not track.is_power
    }
    usual = True in unnamed and False not in unnamed
    return [replace(track, cumulative=usual if v is None else v) for track, v in zip(tracks, verdicts, strict=True)]


def signed(
    track: Track, series: Series, has_opposite: bool, wall: Ints, options: ReadOptions, account: Account
) -> list[Series]:
    """The series of each direction. `wall` is the local time of each interval."""
    channel, kwh, flow = series.channel, series.kwh, flow_of(track.meaning)
    by_option = bool(named_columns(options))
    negative = int((kwh < 0).sum())
    if flow is None and not by_option:
        if not negative and _only_by_day(kwh, wall):
            raise InputError(
                f"{track.name} names no direction, and is zero every night as PV is. "
                "Name it with --export-column, --pv-column or --import-column."
            )
        account.warn(f"{track.name} names no direction and is read as import. If it is not, use --export-column.")
    if not negative and flow != "net":
        return [series]
    if negative and not (kwh > 0).any() and flow != "net":
        if has_opposite or channel not in _OPPOSITE or (channel == "export" and not by_option):
            account.say(f"{track.name} is written as negative numbers, whose sign is dropped.")
            return [replace(series, kwh=np.abs(kwh))]
        if not by_option:
            raise InputError(
                f"{track.name} is never positive. If its negative values are export, name it with --import-column; "
                "if they are import, with --export-column."
            )
    if channel not in _OPPOSITE:
        account.warn(f"{track.name} is negative in {counted(negative)}, which are read as zero.")
        return [replace(series, kwh=np.maximum(kwh, 0))]
    if channel == "import" and not by_option and _negative_by_night(kwh, wall):
        raise InputError(
            f"{track.name} is negative at night and positive by day, so its sign may be the other way round. "
            "If positive is export, name it with --export-column; if it is import, with --import-column."
        )
    account.say(f"{track.name} is a signed net: positive is {channel} and negative is {_OPPOSITE[channel]}.")
    if not by_option and (flow == "import" or has_opposite):
        account.warn(f"{track.name} is negative in {counted(negative)}, which are read as {_OPPOSITE[channel]}.")
    opposite = replace(series, channel=_OPPOSITE[channel], kwh=np.maximum(-kwh, 0))
    return [replace(series, kwh=np.maximum(kwh, 0)), opposite]


def _night_and_noon(kwh: Floats, wall: Ints) -> tuple[Floats, Floats]:
    hour, known = wall % DAY_SECONDS // HOUR, ~np.isnan(kwh)
    return kwh[known & ((hour < 3) | (hour >= 23))], kwh[known & (hour >= 11) & (hour < 15)]


def _only_by_day(kwh: Floats, wall: Ints) -> bool:
    night, noon = _night_and_noon(kwh, wall)
    return bool(len(night) and not night.any() and noon.any())


def _negative_by_night(kwh: Floats, wall: Ints) -> bool:
    night, noon = _night_and_noon(kwh, wall)
    return bool(len(night) and len(noon) and (night < 0).mean() > 0.95 and (noon > 0).mean() > 0.25)
