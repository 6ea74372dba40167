"""Reading a meter file, and the figures that describe it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np

from grid.errors import InputError
from grid.meters import reading
from grid.meters.assemble import usual_seconds
from grid.meters.checks import Finding, check
from grid.meters.clean_csv import CHANNELS, write_meters
from grid.meters.meter import Meter
from grid.meters.options import ReadOptions
from grid.numbers import check_decimal


@dataclass(frozen=True)
class MeterSummary:
    """`intervals` have a value and `missing_intervals` have none. A total is None without such a channel."""

    id: str
    intervals: int
    interval_minutes: float
    first_start: datetime
    last_end: datetime
    import_kwh: float | None
    export_kwh: float | None
    load_kwh: float | None
    pv_kwh: float | None
    missing_intervals: int
    estimated_intervals: int
    warnings: Sequence[Finding]

    def to_dict(self) -> dict[str, object]:
        return {item.name: getattr(self, item.name) for item in fields(self)} | {
            "first_start": self.first_start.isoformat(),
            "last_end": self.last_end.isoformat(),
            "warnings": [{"check": found.check, "message": found.message} for found in self.warnings],
        }


@dataclass(frozen=True)
class Inspection:
    format: str
    how: Sequence[str]
    meters: Sequence[MeterSummary]

    def to_dict(self) -> dict[str, object]:
        return {"format": self.format, "how": list(self.how), "meters": [meter.to_dict() for meter in self.meters]}


def read_meters(
    path: str | PathLike[str],
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    stamps: str | None = None,
    unit: str | None = None,
    cumulative: bool | None = None,
    import_column: str | Sequence[str] | None = None,
    export_column: str | Sequence[str] | None = None,
    load_column: str | Sequence[str] | None = None,
    pv_column: str | Sequence[str] | None = None,
    pv_kw: float | None = None,
    year: int | None = None,
    out: str | PathLike[str] | None = None,
) -> Inspection:
    """Read and check a meter file in any format. `out` receives its intervals as a clean CSV.

    The result has `format`, `how`, `meters` and `to_dict()`. A meter's attributes are named like its JSON keys.
    """
    given = {name: value for name, value in locals().items() if name not in ("path", "out")}
    given["decimal"] = decimal and check_decimal(decimal)
    file = reading.read_meters(Path(path), ReadOptions().changed("options", **given))
    result = Inspection(file.format, file.how, [_summary(meter) for meter in file.meters])
    if out is not None:
        _write(Path(out), file.path, file.meters)
    return result


def _write(out: Path, source: Path, meters: Sequence[Meter]) -> None:
    if out.is_dir() or (out.exists() and out.samefile(source)):
        raise InputError(f"{out}: --out must name a file, other than the one that is read.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        write_meters(out, meters)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Give --out another path.") from None


def _summary(meter: Meter) -> MeterSummary:
    present = ~np.isnan(list(meter.channels.values())).all(axis=0)
    totals = [round(float(np.nansum(meter.channels[name])), 6) if name in meter.channels else None for name in CHANNELS]
    import_kwh, export_kwh, load_kwh, pv_kwh = totals
    seconds = usual_seconds(np.diff(meter.edges))
    return MeterSummary(
        id=meter.id,
        intervals=int(present.sum()),
        interval_minutes=seconds / 60 if seconds % 60 else seconds // 60,
        first_start=datetime.fromtimestamp(int(meter.edges[0]), meter.zone),
        last_end=datetime.fromtimestamp(int(meter.edges[-1]), meter.zone),
        import_kwh=import_kwh,
        export_kwh=export_kwh,
        load_kwh=load_kwh,
        pv_kwh=pv_kwh,
        missing_intervals=int((~present).sum()),
        estimated_intervals=int((meter.estimated & present).sum()),
        warnings=check(meter),
    )
