"""A sheet of any layout to meters: each step of working it out, in order."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from grid.cells import CellError
from grid.clocks import read_zone
from grid.errors import InputError
from grid.meters.assemble import Series, assemble
from grid.meters.meter import Channel, Meter
from grid.meters.options import ReadOptions
from grid.meters.table.channels import Chosen, by_meter, check_names, choose
from grid.meters.table.columns import read_columns
from grid.meters.table.frame import Frame, read_frame
from grid.meters.table.intervals import HOUR, Intervals, find_intervals
from grid.meters.table.quantities import signed, with_registers, with_units
from grid.meters.table.registers import differences
from grid.meters.table.splitting import split_tracks
from grid.meters.table.timing import read_timing
from grid.meters.table.titles import read_titles
from grid.meters.table.track import KWH_PER_UNIT, Account, Track
from grid.meters.table.vocabulary import identifier, understand
from grid.sheet import Sheet
from grid.stamps import Stamps


def read_meter_table(sheet: Sheet, options: ReadOptions) -> tuple[list[Meter], list[str]]:
    """The meters of a table, and sentences on how it was understood. Every error names the file."""
    account = Account()
    account.say(sheet.how)
    try:
        frame = read_frame(sheet, account)
        try:
            return _meters(frame, options, account), list(account.how)
        except CellError as error:
            raise sheet.error(int(frame.sheet_rows[error.row]), str(error)) from None
    except InputError as error:
        if str(error).startswith(str(sheet.path)):
            raise
        raise InputError(f"{sheet.path}: {error}") from None


def _meters(frame: Frame, options: ReadOptions, account: Account) -> list[Meter]:
    zone = options.zone
    if zone is None and frame.titles.timezone:
        zone = read_zone(frame.titles.timezone)
        account.say(f"The time zone is {zone}, according to the title.")
    columns = read_columns(frame, options)
    timing = read_timing(columns, zone, options, account)
    tracks = split_tracks(columns, timing.stamps, frame.sheet.delimiter, options, account)
    check_names(tracks, options)
    if not tracks:
        raise InputError("the table has no values of electrical energy or power. Export a period that has data.")
    file_name = read_titles([[frame.sheet.path.stem], [frame.sheet.name]])
    places = {"the title": frame.titles.units, "the name of the file or sheet": file_name.units}
    tracks = with_units(tracks, places, options, account)
    hint = understand(frame.titles.flow or file_name.flow)
    meters: dict[str, tuple[Chosen, Account]] = {}
    tracks = [track for own in _by_id(tracks) for track in with_registers(own, timing.stamps.wall, options)]
    for meter, own in by_meter(tracks, options, account).items():
        notes = account.for_meter()
        if chosen := choose(own, hint, options, notes):
            meters[meter] = chosen, notes
    read = [track for chosen, _ in meters.values() for found in chosen.values() for track in found]
    idle = np.ones(len(timing.stamps), dtype=bool)
    for track in read:
        _describe(track, account)
        idle[track.rows] &= np.nan_to_num(track.values) == 0
    groups = list({id(track.rows): track.rows for track in read}.values())
    only_registers = all(track.cumulative for track in read)
    intervals = find_intervals(timing, groups, idle, only_registers, zone, options, account)
    zone = intervals.fixed_zone or zone or _first_offset(timing.stamps)
    named = frame.titles.meter or next(filter(None, (identifier(track.header) for track in read)), None)
    result = []
    for meter, (chosen, notes) in meters.items():
        notes.warnings += account.warnings
        series = [
            part
            for channel, found in chosen.items()
            for track in found
            for part in _series(track, channel, chosen, intervals, zone, options, notes)
        ]
        result.append(assemble(meter or named or frame.sheet.path.stem, series, zone, notes.warnings))
    return result


def _by_id(tracks: list[Track]) -> list[list[Track]]:
    meters: dict[str, list[Track]] = {}
    for track in tracks:
        meters.setdefault(track.meter, []).append(track)
    return list(meters.values())


def _describe(track: Track, account: Account) -> None:
    if track.unit is None:
        raise InputError(
            f"{track.name} has no single unit, in its header or in the title. "
            "Give it with --unit: Wh, kWh or MWh for energy, or W, kW or MW for mean power."
        )
    if track.cumulative:
        account.say(f"{track.name} is a register in {track.unit} that counts up, so its differences are read.")
    else:
        account.say(f"{track.name} is each interval's {'mean power' if track.is_power else 'energy'} in {track.unit}.")


def _series(
    track: Track,
    channel: Channel,
    chosen: Chosen,
    intervals: Intervals,
    zone: tzinfo,
    options: ReadOptions,
    account: Account,
) -> list[Series]:
    kept = intervals.exists[track.rows]
    rows = track.rows[kept]
    if track.cumulative:
        own = Track(track.header, track.labels, track.meaning, "", rows, track.values[kept], track.estimated[kept])
        raw = differences(own, channel, intervals.read_at[rows], zone, account)
    else:
        raw = Series(channel, intervals.starts[rows], intervals.ends[rows], track.values[kept], track.estimated[kept])
    assert track.unit is not None
    kwh = raw.kwh * KWH_PER_UNIT[track.unit] * ((raw.ends - raw.starts) / HOUR if track.is_power else 1)
    series = Series(channel, raw.starts, raw.ends, kwh, raw.estimated)
    # One offset is near enough to tell night from noon.
    offset = _offset_seconds(zone, int(raw.starts[0])) if len(rows) else 0
    return signed(track, series, {"import", "export"} <= chosen.keys(), raw.starts + offset, options, account)


def _offset_seconds(zone: tzinfo, moment: int) -> int:
    return int((datetime.fromtimestamp(max(moment, 0), zone).utcoffset() or timedelta()).total_seconds())


def _first_offset(stamps: Stamps) -> tzinfo:
    offset = float(np.nan_to_num(stamps.offsets[stamps.wall.argmin()]))
    return timezone(timedelta(seconds=offset)) if offset else UTC
