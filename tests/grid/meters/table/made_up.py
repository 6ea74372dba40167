"""Made-up meter tables, and reading them back."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from grid.meters.options import ReadOptions
from grid.meters.table import read_meter_table
from grid.sheet import read_sheet


class Interval:
    """Local `start` and `end`, and the Wh that came in and went out."""

    def __init__(self, n, start, end, zone):
        self.n, self.utc = n, start
        self.start, self.end = start.astimezone(zone), end.astimezone(zone)
        self.wh_in, self.wh_out = 100 + n * 7919 % 613, n * 104729 % 211
        self.kwh_in, self.kwh_out = self.wh_in / 1000, self.wh_out / 1000
        midnight = self.start.replace(hour=0, minute=0, fold=0).astimezone(UTC)
        self.number = (start - midnight) // (end - start) + 1


def intervals(zone="Europe/Berlin", first="2024-10-26", days=3, minutes=60):
    zone, step = ZoneInfo(zone), timedelta(minutes=minutes)
    begin = datetime.fromisoformat(first).replace(tzinfo=zone)
    start, stop = begin.astimezone(UTC), (begin + timedelta(days=days)).astimezone(UTC)
    return [Interval(n, start + n * step, start + (n + 1) * step, zone) for n in range((stop - start) // step)]


def comma(value):
    return f"{value:.3f}".replace(".", ",")


def read(folder, lines, name="meter.csv", timezone="Europe/Berlin", **options):
    path = folder / name
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return read_meter_table(read_sheet(path), ReadOptions(timezone=timezone, **options))


def assert_holds(meter, rows, **channels):
    """`channels` give the attribute of an `Interval` that each should equal; `import_` is import."""
    assert meter.edges.tolist() == [row.utc.timestamp() for row in rows] + [rows[-1].end.timestamp()]
    assert set(meter.channels) == {name.rstrip("_") for name in channels}
    for name, attribute in channels.items():
        expected = [getattr(row, attribute) for row in rows]
        np.testing.assert_allclose(meter.channels[name.rstrip("_")], expected, atol=1e-9)
