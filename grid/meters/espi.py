"""Green Button (ESPI) XML: the electric energy of each usage point."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from grid.errors import InputError
from grid.meters import espi_feed as feed
from grid.meters.assemble import Series, assemble, counted, in_file, iso, joined, split_net
from grid.meters.espi_links import UsagePoint, usage_points
from grid.meters.meter import Meter
from grid.meters.options import ReadOptions

WATT_HOURS, WATTS, AVERAGE = 72, 38, 2
ELECTRIC_COMMODITIES = (0, 1, 2)
CUMULATIVE = (1, 2, 3, 9)
DIRECTIONS = {0: "import", 1: "import", 4: "net", 19: "export"}
UNITS = {"Wh": 0, "kWh": 3, "MWh": 6, "W": 0, "kW": 3, "MW": 6}
# By standard offset in hours, for feeds that have daylight saving time. Only the display of times depends on it.
ZONES = {
    -9: "America/Anchorage",
    -8: "America/Los_Angeles",
    -7: "America/Denver",
    -6: "America/Chicago",
    -5: "America/New_York",
    -4: "America/Halifax",
    -3.5: "America/St_Johns",
    0: "Europe/London",
    1: "Europe/Paris",
    2: "Europe/Helsinki",
}


@dataclass(frozen=True, eq=False)
class _Flow:
    """The readings of one ReadingType. `tier` is its time-of-use period and price tier, and (0, 0) for a total."""

    direction: str
    tier: tuple[int, int]
    derived: bool
    series: Series


def read_espi(path: Path, options: ReadOptions) -> tuple[list[Meter], list[str]]:
    meters, how = [], ["Stamps are the starts of intervals, in UTC."]
    given_zone = options.zone
    for point in usage_points(path, feed.read_entries(path)):
        if _code(path, point.entry, "kind"):
            how.append(f"Usage point {point.id} is left out: its service is not electricity.")
            continue
        zone = given_zone or _zone(path, point.clock, how)
        warnings: list[str] = []
        flows = []
        for kind, blocks in point.blocks.items():
            if reason := _why_left_out(path, kind, options):
                how.append(f"A channel of {point.id} is left out: {reason}.")
            else:
                flows.append(_flow(path, kind, blocks, options, zone, how, warnings))
        if flows:
            with in_file(path):
                meters.append(assemble(point.id, _channels(point, flows, how), zone, warnings))
    how = list(dict.fromkeys(how))
    if not meters:
        found = " ".join(how[1:6]) or "It has no IntervalReading."
        raise InputError(
            f"{path}: no electric energy in this XML. {found} Download Green Button data of electricity use."
        )
    return meters, how


def _code(path: Path, entry: feed.Entry, name: str, largest: int = 100_000_000) -> int:
    """A whole number, or 0, which ESPI uses for "not applicable", if the entry leaves it out."""
    text = entry.fields.get(name, "0")
    try:
        if abs(value := int(text)) <= largest:
            return value
    except ValueError:
        pass
    raise InputError(
        f"{path}, line {entry.line}: {name} is '{text[:40]}'. It must be a whole number within ±{largest:,}."
    )


def _zone(path: Path, clock: feed.Entry | None, how: list[str]) -> tzinfo:
    if clock is None:
        how.append(
            "The file has no LocalTimeParameters, so times are shown in UTC; --timezone shows them in another zone."
        )
        return UTC
    seconds = _code(path, clock, "tzOffset", largest=14 * 3600)
    changes = _code(path, clock, "dstOffset") and clock.fields.get("dstStartRule", "").upper() != "FFFFFFFF"
    name = ZONES.get(seconds / 3600) if changes else None
    zone = ZoneInfo(name) if name else timezone(timedelta(seconds=seconds))
    how.append(f"Times are shown in {zone}, from LocalTimeParameters.")
    return zone


def _why_left_out(path: Path, kind: feed.Entry, options: ReadOptions) -> str | None:
    unit, direction = _code(path, kind, "uom"), _code(path, kind, "flowDirection")
    if _code(path, kind, "commodity") not in ELECTRIC_COMMODITIES:
        return "its commodity is not electricity"
    if unit == WATTS and _code(path, kind, "dataQualifier") != AVERAGE and options.unit not in ("W", "kW", "MW"):
        return "it is demand in W, and not marked as a mean (--unit W says that it is one)"
    if unit not in (0, WATT_HOURS, WATTS):
        return f"its unit (uom {unit}) is not Wh"
    if direction not in DIRECTIONS:
        return f"its flowDirection {direction} is not forward, reverse or net"
    return None


def _flow(
    path: Path,
    kind: feed.Entry,
    blocks: Sequence[feed.Entry],
    options: ReadOptions,
    zone: tzinfo,
    how: list[str],
    warnings: list[str],
) -> _Flow:
    direction = DIRECTIONS[_code(path, kind, "flowDirection")]
    series = _readings(path, kind, blocks)
    exponent = _code(path, kind, "powerOfTenMultiplier", largest=12)
    is_power = _code(path, kind, "uom") == WATTS
    if not _code(path, kind, "uom"):
        if options.unit is None:
            raise InputError(
                f"{path}, line {blocks[0].line}: no ReadingType gives these values' unit. Say it with --unit."
            )
        exponent, is_power = exponent + UNITS[options.unit], not options.unit.endswith("h")
    scale = f" times 10^{exponent}" if exponent else ""
    how.append(f"{direction.capitalize()} is in {'mean W' if is_power else 'Wh'}{scale}.")
    if any("powerOfTenMultiplier" in block.fields for block in blocks):
        stated = "powerOfTenMultiplier" in kind.fields
        (how if stated else warnings).append(
            "A multiplier outside the ReadingType is not part of ESPI, and is ignored."
        )
    kwh = series.kwh * 10.0 ** (exponent - 3) * ((series.ends - series.starts) / 3600 if is_power else 1)
    if direction == "export" and (kwh < 0).any() and not (kwh > 0).any():
        how.append("Export is stored as negative numbers.")
        kwh = np.abs(kwh)
    series = replace(series, kwh=kwh)
    is_register = options.cumulative
    if is_register is None:
        is_register = _code(path, kind, "accumulationBehaviour") in CUMULATIVE
        if is_register and not _mostly_rises(series):
            raise InputError(
                f"{path}, line {kind.line}: the ReadingType says that values are cumulative, but they do not rise "
                "like a register's. Use --no-cumulative if each is one interval's energy, or else --cumulative."
            )
    if is_register:
        how.append(f"{direction.capitalize()} is a register, read at the end of each interval.")
        series = _differences(series, direction, zone, warnings)
    tier = (_code(path, kind, "tou"), _code(path, kind, "consumptionTier"))
    return _Flow(direction, tier, is_power or is_register, series)


def _readings(path: Path, kind: feed.Entry, blocks: Sequence[feed.Entry]) -> Series:
    """In the file's own unit. Readings without a timePeriod follow each other from the start of their block."""
    rows = np.concatenate([np.frombuffer(block.readings) for block in blocks]).reshape(-1, feed.PLACE_IN_BLOCK + 1).T
    seconds = np.where(rows[feed.DURATION] > 0, rows[feed.DURATION], _code(path, kind, "intervalLength"))
    implied = rows[feed.BLOCK_START] + rows[feed.PLACE_IN_BLOCK] * seconds
    starts = np.where(np.isnan(rows[feed.START]), implied, rows[feed.START])
    if not (np.abs(starts) < 1e15).all() or (seconds <= 0).any():
        raise InputError(
            f"{path}, from line {blocks[0].line}: an IntervalReading lacks a start or duration. Download it again."
        )
    by_default = kind.fields.get("defaultQuality") in feed.NOT_MEASURED
    estimated = np.where(np.isnan(rows[feed.ESTIMATED]), by_default, rows[feed.ESTIMATED] == 1)
    return Series("import", starts.astype(np.int64), (starts + seconds).astype(np.int64), rows[feed.VALUE], estimated)


def _in_order(series: Series) -> Series:
    known = series.take(~np.isnan(series.kwh))
    return known.take(np.unique(known.ends, return_index=True)[1].astype(np.int64))


def _mostly_rises(series: Series) -> bool:
    steps = np.diff(_in_order(series).kwh)
    return bool((steps < 0).sum() <= max(1, 0.02 * len(steps)))


def _differences(series: Series, direction: str, zone: tzinfo, warnings: list[str]) -> Series:
    series = _in_order(series)
    kwh = np.diff(series.kwh)
    resets = np.flatnonzero(kwh < 0) if direction != "net" else np.empty(0, dtype=np.int64)
    if len(resets):
        first = resets[0]
        warnings.append(
            f"the {direction} register has {counted(len(resets), 'reset')}, the first from {series.kwh[first]:,.3f} to "
            f"{series.kwh[first + 1]:,.3f} kWh at {iso(series.ends[first + 1], zone)}. Such an interval is a gap."
        )
        kwh[resets] = np.nan
    return Series(series.channel, series.ends[:-1], series.ends[1:], kwh, series.marks()[1:])


def _channels(point: UsagePoint, flows: Sequence[_Flow], how: list[str]) -> list[Series]:
    imports, exports, nets = (_registers(flows, direction) for direction in ("import", "export", "net"))
    if nets and not (imports and exports):
        gross = imports or exports
        if len(gross) == len(nets) == 1 and np.array_equal(gross[0].starts, nets[0].starts):
            how.append(f"The other direction of {point.id} is worked out from its net channel.")
            if imports:
                exports = [replace(nets[0], kwh=np.maximum(imports[0].kwh - nets[0].kwh, 0))]
            else:
                imports = [replace(nets[0], kwh=np.maximum(exports[0].kwh + nets[0].kwh, 0))]
            nets = []
    elif nets:
        how.append(f"The net channel of {point.id} is left out, since import and export are both given.")
        nets = []
    elif not exports and any((part.kwh < 0).any() for part in imports):
        nets = imports
    if nets:
        how.append(f"{point.id} is read as a signed net, whose negative values are export.")
        return [half for net in nets for half in split_net(net.starts, net.ends, net.kwh, net.estimated)]
    return [*imports, *(replace(part, channel="export") for part in exports)]


def _registers(flows: Sequence[_Flow], direction: str) -> list[Series]:
    """Series that add up: the total if there is one, else each tier. Energy by interval is preferred to the rest."""
    chosen = [flow for flow in flows if flow.direction == direction]
    chosen = [flow for flow in chosen if not flow.derived] or chosen
    chosen = [flow for flow in chosen if flow.tier == (0, 0)] or chosen
    tiers: dict[tuple[int, int], list[Series]] = {}
    for flow in chosen:
        tiers.setdefault(flow.tier, []).append(flow.series)
    return [joined(parts) for parts in tiers.values()]
