"""Random series, written in random layouts, come back as they were."""

import random
from itertools import accumulate

import numpy as np
import pytest

from grid.meters.options import ReadOptions
from grid.meters.table import read_meter_table
from grid.sheet import read_sheet
from tests.grid.meters.table.made_up import assert_holds, intervals

KEYS = ("date", "time", "start", "end", "import", "export", "net", "value", "kind", "unit", "meter", "cost")
LANGUAGES = [
    "Date,Time,Start,End,Consumption,Export,Net,Value,Direction,Unit,Meter,Cost",
    "Datum,Uhrzeit,von,bis,Netzbezug,Einspeisung,Saldo,Wert,Richtung,Einheit,Zählpunkt,Kosten",
    "Date,Heure,Début,Fin,Énergie soutirée,Énergie injectée,Solde,Valeur,Sens,Unité,Compteur,Coût",
    "Datum,Tijd,Van,Tot,Afname,Teruglevering,Netto,Waarde,Richting,Eenheid,EAN,Kosten",
    "Fecha,Hora,Inicio,Fin,Consumo,Excedentes,Neto,Valor,Tipo,Unidad,CUPS,Precio",
]
DAYS = {
    "Europe/Berlin": ["2024-03-30", "2024-10-26", "2023-12-30"],
    "America/New_York": ["2024-03-09", "2024-11-02", "2024-02-28"],
    "Australia/Sydney": ["2024-04-06", "2024-10-05", "2024-07-01"],
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%m/%d/%y", "%d-%m-%y", "%d %b %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]


def time_columns(rng, words, edges):
    """Headers, and a function from an interval's start and end to its cells."""
    date, clock, form = rng.choice(DATES), rng.choice(CLOCKS), rng.choice(["iso", "one", "two"])
    headers, formats = [], []
    for edge in edges:
        says = words[edge] if len(edges) > 1 or rng.random() < 0.3 else ""
        parts = {"date": date, "time": clock} if form == "two" else {"time": f"{date} {clock}"}
        for part, pattern in parts.items():
            headers.append(f"{says} {words[part]}".strip())
            formats.append((edge, "%Y-%m-%dT%H:%M:%S%z" if form == "iso" else pattern))
    return headers, lambda **moments: [moments[edge].strftime(pattern) for edge, pattern in formats]


def write(rng, path, meters, minutes):
    words = dict(zip(KEYS, rng.choice(LANGUAGES).split(","), strict=True))
    delimiter, shape = rng.choice(",;\t"), rng.choice(["columns", "rows", "net"])
    mark = "." if delimiter == "," else rng.choice(".,")
    unit = rng.choice(["Wh", "kWh", "MWh", "W", "kW"])
    per_wh = {"Wh": 1, "kWh": 1e-3, "MWh": 1e-6, "W": 60 / minutes, "kW": 0.06 / minutes}[unit]
    cumulative = shape != "net" and unit.endswith("h") and rng.random() < 0.3
    header, times = time_columns(
        rng, words, ["end"] if cumulative else rng.choice([["start"], ["end"], ["start", "end"]])
    )
    unit_place = rng.choice(["header", "column", "title"])
    suffix = rng.choice([" ({})", " [{}]", "_{}"]).format(unit) if unit_place == "header" else ""
    values = {"columns": ["import", "export"], "rows": ["value"], "net": ["net"]}[shape]
    header += [words[value] + suffix for value in values] + [words["meter"], words["cost"]]
    header += [words["kind"]] * (shape == "rows") + [words["unit"]] * (unit_place == "column")
    body = []
    for meter, rows in meters.items():
        records = [(times(start=r.start, end=r.end), r.wh_in, r.wh_out) for r in rows]
        if cumulative:
            stamps, *energies = zip(*records, strict=True)
            totals = (accumulate(wh, initial=rng.randrange(10**7)) for wh in energies)
            records = list(zip([times(end=rows[0].start), *stamps], *totals, strict=True))
        for stamp, wh_in, wh_out in records:
            lines = {
                "columns": [([wh_in, wh_out], [])],
                "net": [([wh_in - wh_out], [])],
                "rows": [([wh_in], [words["import"]]), ([wh_out], [words["export"]])],
            }[shape]
            for numbers, label in lines:
                cells = [f"{wh * per_wh:.6f}".replace(".", mark) for wh in numbers]
                body.append([*stamp, *cells, meter, f"0{mark}31", *label, *[unit] * (unit_place == "column")])
    order = rng.sample(range(len(header)), len(header))
    rows = [[row[c] for c in order] for row in [header, *(body[::-1] if rng.random() < 0.2 else body)]]
    rows.insert(rng.randrange(1, len(rows)), [])
    titles = [["Relevés für März"], []] * rng.randrange(2) + [[words["unit"], unit]] * (unit_place == "title")
    text = rng.choice(["\n", "\r\n"]).join(delimiter.join(row) for row in titles + rows)
    path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def random_meter(rng, zone, first, minutes):
    rows = intervals(zone, first, 3, minutes)
    for r in rows:
        exports = 9 <= r.start.hour < 16 and rng.random() < 0.7
        r.wh_in, r.wh_out = (0, rng.randrange(1, 900)) if exports else (rng.randrange(1, 2000), 0)
        r.kwh_in, r.kwh_out = r.wh_in / 1000, r.wh_out / 1000
    return rows


@pytest.mark.parametrize("seed", range(80))
def test_a_random_series_in_a_random_layout_is_read_back(tmp_path, seed):
    rng = random.Random(seed)
    zone, minutes = rng.choice(list(DAYS)), rng.choice([15, 30, 60, 60])
    first = rng.choice(DAYS[zone])
    written = {f"M{n}": random_meter(rng, zone, first, minutes) for n in range(rng.choice([1, 1, 2]))}
    write(rng, tmp_path / "meter.csv", written, minutes)
    meters, _ = read_meter_table(read_sheet(tmp_path / "meter.csv"), ReadOptions(timezone=zone))
    assert {meter.id for meter in meters} == set(written)
    for meter in meters:
        assert_holds(meter, written[meter.id], import_="kwh_in", export="kwh_out")
        assert not meter.warnings
        assert not np.any(meter.estimated)
